// poolMap with items that throw, kill their threads, or take too long.

import { MessageChannel } from "node:worker_threads";
import { poolMap } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import {
  collect,
  drain,
  ONE_THREAD,
  openPool,
  ownPool,
  POOLS,
  range,
  refuseUnreadable,
  threadIds,
  watched,
} from "../fixtures/pools.ts";
import { raiseFlag, sharedInts, until } from "../support/index.js";
import { randomFrom } from "../support/random.js";

const obeying = (orders, options = {}) => ({ name: "obey", context: orders, ...options });

/** Runs a map with `onError`. `events` has the results and the failures' indexes, in the loop's order. */
async function skipping(pool, source, options) {
  const [values, failures, events] = [[], [], []];
  const onError = (error, item, index) => {
    failures.push({ error, item, index });
    events.push(index);
  };
  for await (const value of poolMap(pool, source, { ...options, onError })) {
    values.push(value);
    events.push(value);
  }
  return { values, failures, events };
}

describe.each(POOLS)("on %s", (_, Pool) => {
  let pool: ReturnType<typeof openPool>;
  beforeAll(() => {
    pool = openPool(Pool);
  });
  afterAll(() => pool.destroy());

  test("of 100,000 items, all arrive once and in order but those that fail, in each way", async () => {
    const own = ownPool(Pool);
    const runs = sharedInts(100_000);
    const orders = {
      0: { fails: true },
      7000: { rejects: true },
      7001: { uncloneable: true },
      30000: { exit: true },
      60000: { crash: true },
      70000: { hang: true },
      99999: { fails: true },
    };
    const options = obeying({ runs, ...orders }, { itemTimeout: 2000 });
    const { events, failures } = await skipping(own, range(100_000), options);
    expect(events).toEqual(range(100_000));
    expect(
      failures.map(({ error, item }) => [item, error.itemIndex, error.code ?? error.message]),
    ).toEqual([
      [0, 0, "E_TEST"],
      [7000, 7000, "E_TEST"],
      [7001, 7001, expect.stringContaining("value.list[0]")],
      [30_000, 30_000, expect.stringContaining("worker exited")],
      [60_000, 60_000, "crashed"],
      [70_000, 70_000, "ERR_ITEM_TIMEOUT"],
      [99_999, 99_999, "E_TEST"],
    ]);
    expect(new Set(runs)).toEqual(new Set([1]));
  });

  test("an item that fills the heap fails, and the others arrive", async () => {
    // Without a limit on the young generation, Node 24 often aborts the process on a full heap.
    const resourceLimits = { maxOldGenerationSizeMb: 64, maxYoungGenerationSizeMb: 4 };
    const [own, runs] = [ownPool(Pool, { resourceLimits }), sharedInts(3000)];
    const options = obeying({ runs, 2000: { fillHeap: true } });
    const { events, failures } = await skipping(own, range(3000), options);
    expect([events, new Set(runs)]).toEqual([range(3000), new Set([1])]);
    expect(failures).toMatchObject([{ item: 2000, error: { code: "ERR_WORKER_OUT_OF_MEMORY" } }]);
  });

  test.each([{ exit: true }, { crash: true }, { hang: true }])(
    "without onError, an item that does %j comes after exactly the results before it",
    async (order) => {
      const options = obeying({ 15000: order }, { itemTimeout: order.hang && 1000 });
      const { values, error } = await drain(poolMap(ownPool(Pool), range(20_000), options));
      expect([values, error.itemIndex]).toEqual([range(15_000), 15_000]);
    },
  );

  test("the results before a slow item are yielded while it runs", async () => {
    const [flags, values] = [sharedInts(2), []];
    for await (const value of poolMap(
      pool,
      range(6000),
      obeying({ flags, 5000: { hold: true } }),
    )) {
      if (values.push(value) === 5000) raiseFlag(flags.subarray(1));
    }
    expect(values).toEqual(range(6000));
  });

  test.each(["an item", "the source"])(
    "by default, a neighbour runs on to its end after %s has failed",
    async (culprit) => {
      const [own, flags, runs] = [ownPool(Pool), sharedInts(2), sharedInts(3)];
      const before = threadIds(own);
      async function* source() {
        yield* [0, 1];
        await until(() => Atomics.load(flags, 0) === 1);
        if (culprit === "the source") throw new Error("unreadable");
      }
      const context = {
        flags,
        runs,
        0: { failsAfterHold: culprit === "an item" },
        1: { hold: true },
      };
      const ended = drain(poolMap(own, source(), obeying(context)));
      // The source's error comes after the results of all that it gave.
      if (culprit === "an item") expect((await ended).error.itemIndex).toBe(0);
      else await until(() => Atomics.load(flags, 0) === 1);
      raiseFlag(flags.subarray(1));
      expect((await ended).values).toEqual(culprit === "an item" ? [] : [0, 1]);
      await until(() => own.completed === 2);
      expect(threadIds(own)).toEqual(before);
    },
  );

  test("itemTimeout still ends a neighbour that runs on after the loop has failed", async () => {
    const [own, flags] = [ownPool(Pool), sharedInts(2)];
    const before = threadIds(own);
    const context = { flags, 0: { failsAfterHold: true }, 1: { hold: true } };
    const { error } = await drain(poolMap(own, [0, 1], obeying(context, { itemTimeout: 1500 })));
    await until(() => before.some((id) => !threadIds(own).includes(id)));
    expect(error.message).toBe("item 0");
  });

  describe("onError", () => {
    test("gets a copy of the item, though the source reuses it, and runs nothing twice", async () => {
      const [reused, runs] = [[0], sharedInts(3000)];
      const source = watched((index) => reused.fill(index), 3000);
      const bad = range(1000).map((number) => 3 * number);
      const orders = Object.fromEntries(bad.map((number) => [number, { fails: true }]));
      const { failures } = await skipping(pool, source, obeying({ runs, ...orders }));
      expect(failures.map(({ item }) => item)).toEqual(bad.map((number) => [number]));
      expect(new Set(runs)).toEqual(new Set([1]));
    });

    test("gets an item that cannot be cloned as it is", async () => {
      const bad = { run() {} };
      const { events, failures } = await skipping(pool, [0, bad, bad, 3], {});
      expect(events).toEqual([0, 1, 2, 3]);
      expect(failures[1].item).toBe(bad);
      expect(failures[1].error).toMatchObject({ itemIndex: 2, name: "TypeError" });
    });

    test("gets an item whose result cannot be unpacked, which otherwise ends the loop", async () => {
      refuseUnreadable();
      const options = obeying({ 500: { unreadable: true }, 501: { fails: true } });
      const { events, failures } = await skipping(pool, range(1000), options);
      expect([events, failures.map(({ item }) => item)]).toEqual([range(1000), [500, 501]]);
      const source = watched();
      expect(await drain(poolMap(pool, source, options))).toMatchObject({
        values: range(500),
        error: { message: "cannot unpack", itemIndex: 500 },
      });
      expect(source.isClosed).toBe(true);
    });

    test("gets a moved buffer whole after a death, and nothing in place of a port", async () => {
      const own = ownPool(Pool, ONE_THREAD);
      const buffers = range(40).map((number) => Pool.move(new Uint8Array(8).fill(number)));
      const { values, failures } = await skipping(own, buffers, { name: "dieOn", context: 20 });
      expect(values.map(([byte]) => byte)).toEqual(range(40).filter((number) => number !== 20));
      expect(failures[0].item).toEqual(new Uint8Array(8).fill(20));
      const port = Pool.move(new MessageChannel().port1);
      const lost = await skipping(own, [port, 1], { name: "dieOn", context: 0 });
      expect(lost).toMatchObject({ events: [0, 1], failures: [{ item: undefined }] });
    });

    test("is awaited, and its error ends the loop", async () => {
      const [events, source, error] = [[], watched(), new Error("too many")];
      async function onError(_, item) {
        await new Promise(setImmediate);
        events.push(`handled ${item}`);
        if (item === 3) throw error;
      }
      const options = obeying({ 1: { fails: true }, 3: { fails: true } }, { onError });
      const loop = async () => {
        for await (const number of poolMap(pool, source, options)) events.push(number);
      };
      await expect(loop()).rejects.toBe(error);
      expect([events, source.isClosed]).toEqual([[0, "handled 1", 2, "handled 3"], true]);
    });

    test("that never settles does not keep the signal from ending the loop", async () => {
      const controller = new AbortController();
      const onError = () => new Promise(() => setImmediate(() => controller.abort("enough")));
      const options = obeying({ 0: { fails: true } }, { onError, signal: controller.signal });
      expect(await drain(poolMap(pool, range(9), options))).toEqual({
        values: [],
        error: "enough",
      });
    });

    test("is not asked about an error of the source or of the pool", async () => {
      const seen = [];
      const onError = (error) => seen.push(error);
      const source = watched((index) => (index < 3 ? index : JSON.parse("")));
      expect((await drain(poolMap(pool, source, { onError }))).error.name).toBe("SyntaxError");
      await expect(collect(poolMap(pool, [1], { onError, name: "bare" }))).rejects.toThrow("stage");
      const [own, flags] = [ownPool(Pool, ONE_THREAD), sharedInts(2)];
      const ended = drain(poolMap(own, [0], obeying({ flags, 0: { hold: true } }, { onError })));
      await until(() => Atomics.load(flags, 0) === 1);
      await own.destroy();
      expect([(await ended).error.message, seen]).toEqual(["Terminating worker thread", []]);
    });

    test.each([{ minThreads: 0 }, ONE_THREAD, { maxQueue: 0 }])(
      "goes on while every item kills its thread, on a pool of %j",
      async (options) => {
        const own = ownPool(Pool, options);
        const { failures } = await skipping(own, range(4), obeying({ others: { exit: true } }));
        expect(failures.map(({ error }) => error.itemIndex)).toEqual(range(4));
      },
    );
  });

  describe("itemTimeout", () => {
    test("ends the loop with the item's index, never early, and frees the thread", async () => {
      const [own, flags] = [ownPool(Pool, ONE_THREAD), sharedInts(2)];
      await own.run(0);
      const start = performance.now();
      const options = obeying({ flags, 0: { ms: 100 }, 1: { hold: true } }, { itemTimeout: 300 });
      expect(await drain(poolMap(own, range(9), options))).toMatchObject({
        values: [0],
        error: { code: "ERR_ITEM_TIMEOUT", itemIndex: 1 },
      });
      expect(performance.now() - start).toBeGreaterThan(400);
      expect(await own.run(1)).toBe(1);
    });

    test("counts neither time in the queue nor time in which the reply lay unread", async () => {
      const [own, flags] = [ownPool(Pool, ONE_THREAD), sharedInts(2)];
      const blocker = own.run(flags.subarray(1), { name: "flagAndBlock" });
      const start = performance.now();
      const held = sharedInts(2);
      const options = obeying({ flags: held, 0: { hold: true } }, { itemTimeout: 400 });
      const mapped = drain(poolMap(own, [0], options));
      await until(() => Atomics.load(flags, 1) === 1 && performance.now() - start > 500);
      Atomics.store(flags, 1, 2);
      Atomics.notify(flags, 1);
      await blocker;
      await until(() => Atomics.load(held, 0) === 1);
      await new Promise((resolve) => setTimeout(() => setImmediate(resolve), 25));
      raiseFlag(held.subarray(1));
      Atomics.wait(sharedInts(1), 0, 0, 500);
      expect(await mapped).toEqual({ values: [0] });
    });

    test("still ends an item that runs away while the map stops", async () => {
      const [own, flags] = [ownPool(Pool, ONE_THREAD), sharedInts(2)];
      const limits = { itemTimeout: 100, stopTimeout: Infinity };
      const map = poolMap(own, [0], obeying({ flags, 0: { hold: true } }, limits));
      const pending = map.next().catch(() => {});
      await until(() => Atomics.load(flags, 0) === 1);
      await Promise.all([map.return(), pending]);
      expect(await own.run(1)).toBe(1);
    });
  });

  test.each([
    [Infinity, 1200, 1],
    [20, 900, 0],
  ])(
    "with stopTimeout %d, a neighbour of %i ms cleans up %i times",
    async (stopTimeout, ms, count) => {
      const [own, flags] = [ownPool(Pool), sharedInts(2)];
      const before = threadIds(own);
      const options = { name: "neighbour", context: { flags, ms }, stopTimeout };
      await expect(collect(poolMap(own, range(2), options))).rejects.toThrow("first");
      expect(flags[1]).toBe(count);
      expect(before.filter((id) => threadIds(own).includes(id))).toHaveLength(1 + count);
    },
  );

  test.each([true, false])(
    "with ordered: %s, the items behind a slow one in its batch go to the other thread, and run once",
    async (ordered) => {
      const [flags, runs] = [sharedInts(2), sharedInts(6000)];
      const options = obeying({ flags, runs, 5000: { hold: true } }, { ordered });
      const values = [];
      const ended = (async () => {
        for await (const number of poolMap(pool, range(6000), options)) values.push(number);
      })();
      await until(() => runs.subarray(5000).every(Boolean));
      if (!ordered) await until(() => values.filter((number) => number > 5000).length === 999);
      raiseFlag(flags.subarray(1));
      await ended;
      expect(ordered ? values : values.toSorted((a, b) => a - b)).toEqual(range(6000));
      expect(new Set(runs)).toEqual(new Set([1]));
    },
  );

  test("bad options are refused at once", () => {
    const mapWith = (options) => () => poolMap(pool, [], options);
    expect(mapWith({ onError: true })).toThrow("onError must be a function");
    expect(mapWith({ itemTimeout: "5" })).toThrow("itemTimeout must be a number");
    for (const ms of [0, -1, Number.NaN]) expect(mapWith({ itemTimeout: ms })).toThrow(RangeError);
    for (const ms of [-1, Number.NaN]) expect(mapWith({ stopTimeout: ms })).toThrow(RangeError);
    for (const n of [0, 1.5]) expect(mapWith({ concurrency: n })).toThrow("must be an integer");
    for (const n of [3, Infinity])
      expect(mapWith({ concurrency: n })).toThrow(/concurrentTasksPerWorker/);
  });

  test("random maps with onError go as a loop on one thread would, though threads die", async () => {
    const pools = [ownPool(Pool), ownPool(Pool, { concurrentTasksPerWorker: 3, maxQueue: 2 })];
    for (const seed of range(Number(process.env.MAP_SEEDS ?? 24))) {
      const random = randomFrom(seed + 1);
      const below = (limit) => Math.floor(random() * limit);
      const pick = (...choices) => choices[below(choices.length)];
      const length = 1 + below(pick(5, 100, 3000));
      const isShared = random() < 0.4;
      const harmless = () =>
        pick({ fails: true }, { rejects: true }, { uncloneable: true }, { ms: 30 }, { sleep: 30 });
      const orders = Object.fromEntries(range(below(6)).map(() => [below(length), harmless()]));
      const fatal = pick(undefined, undefined, { exit: true }, { crash: true }, { hang: true });
      if (fatal) orders[below(length)] = fatal;
      const badItemAt = below(3 * length);
      const ordered = random() < 0.6;
      const runs = sharedInts(length);
      const options = obeying(
        { runs, ...orders },
        {
          ordered,
          window: pick(undefined, 7, 500),
          concurrency: pick(undefined, 1, isShared ? 6 : 2),
          itemTimeout: fatal?.hang ? 500 : pick(undefined, 30_000),
        },
      );
      const source = watched((index) => (index === badItemAt ? Symbol() : index), length);
      const { events, failures } = await skipping(pools[+isShared], source, options);

      const label = `seed ${seed}`;
      const mustFail = range(length).filter(
        (at) => at === badItemAt || (orders[at] && !orders[at].ms && !orders[at].sleep),
      );
      expect(ordered ? events : events.toSorted((a, b) => a - b), label).toEqual(range(length));
      const failed = failures.map(({ index }) => index).sort((a, b) => a - b);
      // On a shared thread, an item that awaits beside the fatal one fails with it.
      const mayFail = (at) => isShared && fatal && orders[at]?.sleep;
      expect(
        failed.filter((at) => !mayFail(at) || at === badItemAt),
        label,
      ).toEqual(mustFail);
      for (const { error, index } of failures) expect(error.itemIndex, label).toBe(index);
      expect(Math.max(...runs), label).toBeLessThanOrEqual(1);
    }
  });
});
