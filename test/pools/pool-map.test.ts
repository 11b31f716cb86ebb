// What poolMap yields, and how it ends.

import { createSecretKey } from "node:crypto";
import { getEventListeners, once } from "node:events";
import { createReadStream, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { MessageChannel } from "node:worker_threads";
import { Latch } from "thread-completion";
import { poolMap, stage } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import {
  collect,
  drain,
  ONE_THREAD,
  openPool,
  ownPool,
  POOLS,
  range,
  threadIds,
  watched,
} from "../fixtures/pools.ts";
import { raiseFlag, sharedInts, temporaryFolder, until } from "../support/index.js";
import { randomFrom } from "../support/random.js";

const obeying = (orders, options = {}) => ({ name: "obey", context: orders, ...options });
const letGo = (flags) => raiseFlag(flags.subarray(1));

describe.each(POOLS)("on %s", (_, Pool) => {
  let pool: ReturnType<typeof openPool>;
  beforeAll(() => {
    pool = openPool(Pool);
  });
  afterAll(() => pool.destroy());

  describe("results", () => {
    test.each([0, 1, 20_000])("of %i items come in order", async (length) => {
      const doubled = await collect(poolMap(pool, range(length), { name: "double" }));
      expect(doubled).toEqual(range(length).map((number) => 2 * number));
    });

    test("pass a slow item with ordered: false", async () => {
      const flags = sharedInts(2);
      const options = obeying({ flags, 0: { hold: true } }, { ordered: false });
      const results = [];
      for await (const number of poolMap(pool, range(1000), options)) {
        if (results.push(number) === 999) letGo(flags);
      }
      expect(results).toEqual([...range(1000).slice(1), 0]);
    });

    test("keep Dates, Maps, errors and bytes, inside a pipeline", async () => {
      const record = (id, bytes) => ({
        at: new Date(id),
        tags: new Map([[id, new Set(["é", "→"])]]),
        error: Object.assign(new TypeError(`no ${id}`), { code: id }),
        bytes,
      });
      const records = range(500).map((id) => record(id, Buffer.from(`${id}`)));
      const results = await pipeline(
        Readable.from(records),
        (source) => poolMap(pool, source),
        collect,
      );
      expect(results).toStrictEqual(records);
    });

    test("keep cycles, shared memory and host objects", async () => {
      const item = { shared: sharedInts(1), key: createSecretKey(Buffer.from("key")), self: {} };
      item.self = item;
      const [, result] = await collect(poolMap(pool, ["first", item, "last"]));
      result.shared[0] = 7;
      expect([result.self === result, item.shared[0], result.key.equals(item.key)]).toEqual([
        true,
        7,
        true,
      ]);
    });

    test("are right though the source and the function each reuse an object", async () => {
      const [small, large] = [[0], new Uint32Array(100_000)];
      const source = watched((index) => (index % 100 ? small : large).fill(index), 1000);
      const results = await collect(poolMap(pool, source, { name: "reuse" }));
      expect(results.flat()).toEqual(range(1000));
    });

    test("come from readline and from a file stream", async () => {
      const path = join(temporaryFolder(), "lines");
      const lines = range(30_000).map((number) => `line ${number} →`);
      writeFileSync(path, lines.join("\n"));
      expect(await collect(poolMap(pool, createInterface(createReadStream(path))))).toEqual(lines);
      const chunks = await pipeline(createReadStream(path), (file) => poolMap(pool, file), collect);
      expect(Buffer.concat(chunks).toString()).toBe(lines.join("\n"));
    });

    test("go to calls of next in the order in which those were made", async () => {
      const map = poolMap(pool, range(300));
      const steps = await Promise.all(range(301).map(() => map.next()));
      expect(steps.map(({ value }) => value)).toEqual([...range(300), undefined]);
    });
  });

  test("the function gets the index and the context", async () => {
    for (const context of [{ unit: "ms" }, 0, undefined]) {
      const results = await collect(poolMap(pool, range(100), { name: "describe", context }));
      expect(results).toEqual(range(100).map((index) => ({ item: index, index, context })));
    }
  });

  test("the context may hold a shared object", async () => {
    const latch = new Latch(100);
    await collect(poolMap(pool, range(100), { name: "countDown", context: { latch } }));
    expect(latch.tryWait()).toBe(true);
  });

  test("a stage still serves pool.run", async () => {
    expect(await pool.run("a", { name: "describe" })).toEqual({ item: "a", index: 0 });
  });

  test("nothing is read before the first next, and the signal is let go at the end", async () => {
    const source = watched(undefined, 3);
    const { signal } = new AbortController();
    const map = poolMap(pool, source, { signal });
    await pool.run(0);
    expect(source.read).toBe(0);
    expect(await collect(map)).toEqual([0, 1, 2]);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  describe("batches", () => {
    test("hold many quick items", async () => {
      const before = pool.completed;
      await collect(poolMap(pool, range(20_000)));
      expect(pool.completed - before).toBeLessThan(500);
    });

    test("are shared out again when items turn slow", async () => {
      const slow = Object.fromEntries(
        range(30).map((at) => [20_000 + at, { ms: 5, thread: true }]),
      );
      const results = await collect(poolMap(pool, range(20_030), obeying(slow)));
      expect(new Set(results.slice(20_000)).size).toBe(2);
    });
  });

  describe("the reading", () => {
    /** The most items that were read and not yet yielded. */
    async function leadOf(source, options) {
      let [yielded, lead] = [0, 0];
      for await (const _ of poolMap(pool, source, options))
        lead = Math.max(lead, source.read - yielded++);
      return lead;
    }

    test.each([1, 7, 100])("keeps within a window of %i", async (window) => {
      expect(await leadOf(watched(undefined, 400), { window })).toBeLessThanOrEqual(window);
    });

    test("keeps far closer when items are slow or large", async () => {
      expect(await leadOf(watched(undefined, 60), obeying({ others: { ms: 5 } }))).toBeLessThan(40);
      const large = watched(() => new Uint8Array(1 << 20), 40);
      expect(await leadOf(large, {})).toBeLessThan(12);
    });

    test("stops behind a slow item, at 8,192", async () => {
      const [source, flags] = [watched(), sharedInts(2)];
      const map = poolMap(pool, source, obeying({ flags, 0: { hold: true } }));
      const first = map.next();
      await until(() => source.read >= 8192);
      for (const _ of range(20)) await pool.run(0);
      expect(source.read).toBe(8192);
      letGo(flags);
      await first;
      await map.return();
    });

    test("yields each result of a trickle before the next item comes", async () => {
      const source = new PassThrough({ objectMode: true });
      const map = poolMap(pool, source);
      for (const number of range(50)) {
        source.write(number);
        expect((await map.next()).value).toBe(number);
      }
      source.end();
      expect((await map.next()).done).toBe(true);
    });
  });

  describe("move", () => {
    test.each([16, 1 << 20])("moves items and results of %i bytes", async (length) => {
      const items = range(20).map((number) => new Uint8Array(length).fill(number));
      const one = ownPool(Pool, ONE_THREAD);
      const results = await collect(poolMap(one, items.map(Pool.move), { name: "moveBack" }));
      expect(results.map((bytes) => [bytes.length, bytes.at(-1)])).toEqual(
        range(20).map((number) => [length, number + 1]),
      );
      expect(items.map((bytes) => bytes.length)).toEqual(Array(20).fill(0));
      expect(await one.run(0, { name: "lengthOfLastMoved" })).toBe(0);
    });

    test("moves ports, which cannot be copied", async () => {
      const channels = range(20).map(() => new MessageChannel());
      const moved = channels.map(({ port1 }) => Pool.move(port1));
      const ports = await collect(poolMap(pool, moved, { name: "movePort" }));
      for (const [index, { port2 }] of channels.entries()) {
        port2.postMessage(index);
        expect(await once(ports[index], "message")).toEqual([index]);
        port2.close();
      }
    });
  });

  describe("an error comes after every result before it", () => {
    const thrown = {
      name: "RangeError",
      code: "E_TEST",
      stack: expect.stringContaining("pipeline-tasks"),
    };

    test.each([
      ["throws", { fails: true }, thrown],
      ["rejects", { rejects: true }, thrown],
      [
        "returns a function",
        { uncloneable: true },
        { message: expect.stringContaining("value.list[0]") },
      ],
    ])("when the function %s", async (_, order, expected) => {
      const source = watched();
      const { values, error } = await drain(poolMap(pool, source, obeying({ 5000: order })));
      expect(values).toEqual(range(5000));
      expect(error).toMatchObject({ ...expected, itemIndex: 5000 });
      expect(source.isClosed).toBe(true);
    });

    test.each([undefined, "text", { plain: true }])("when it throws %j", async (value) => {
      const ending = await drain(poolMap(pool, range(9), obeying({ 2: { throws: value } })));
      expect(ending).toStrictEqual({ values: [0, 1], error: value });
    });

    test("when a later item has failed sooner", async () => {
      const orders = { 0: { ms: 50, fails: true }, 1: { fails: true } };
      expect((await drain(poolMap(pool, range(9), obeying(orders)))).error.itemIndex).toBe(0);
    });

    test("when an item cannot be cloned", async () => {
      const source = watched((index) => (index === 3000 ? { run() {} } : index));
      const { values, error } = await drain(poolMap(pool, source));
      expect(values).toEqual(range(3000));
      expect(error).toMatchObject({
        itemIndex: 3000,
        message: expect.stringContaining("value.run"),
      });
      expect([source.read, source.isClosed]).toEqual([3001, true]);
    });

    test("when the source throws", async () => {
      const error = new Error("unreadable");
      async function* source() {
        yield* range(3000);
        throw error;
      }
      const ending = await drain(poolMap(pool, source()));
      expect(ending.values).toEqual(range(3000));
      expect(ending.error).toBe(error);
      expect(error).not.toHaveProperty("itemIndex");
    });

    test("and a pipeline rejects with it, and not with the closing of its source", async () => {
      const options = obeying({ others: { ms: 2 }, 5: { fails: true } });
      const piped = pipeline(
        Readable.from(watched()),
        (source) => poolMap(pool, source, options),
        collect,
      );
      await expect(piped).rejects.toMatchObject({ code: "E_TEST", itemIndex: 5 });
    });
  });

  test("a thread that dies gives the pool's error, with the item that it was on", async () => {
    const own = ownPool(Pool, ONE_THREAD);
    const { values, error } = await drain(
      poolMap(own, watched(), obeying({ 3000: { exit: true } })),
    );
    expect(error).toMatchObject({
      message: expect.stringContaining("worker exited"),
      itemIndex: 3000,
    });
    expect(values).toEqual(range(3000));
    expect(await own.run(1)).toBe(1);
  });

  describe("an early end", () => {
    test("by break closes the source and keeps the threads", async () => {
      const [source, before] = [watched(), threadIds(pool)];
      for await (const number of poolMap(pool, source)) if (number === 5000) break;
      expect([source.isClosed, threadIds(pool)]).toEqual([true, before]);
    });

    test("by signal stops a batch after its current item, while the consumer is away", async () => {
      const [source, flags, before] = [watched(), sharedInts(2), threadIds(pool)];
      const held = Object.fromEntries(range(20).map((at) => [1000 + at, { hold: true }]));
      const controller = new AbortController();
      const map = poolMap(pool, source, obeying({ flags, ...held }, { signal: controller.signal }));
      await map.next();
      await until(() => Atomics.load(flags, 0) > 0);
      controller.abort("enough");
      letGo(flags);
      await until(() => source.isClosed);
      await expect(map.next()).rejects.toBe("enough");
      expect(flags[0]).toBeLessThanOrEqual(2);
      expect(threadIds(pool)).toEqual(before);
    });

    test("by a signal that has aborted reads nothing", async () => {
      const source = watched();
      const ending = await drain(poolMap(pool, source, { signal: AbortSignal.abort("no") }));
      expect([ending, source.read]).toEqual([{ values: [], error: "no" }, 0]);
    });

    test("does not wait for a silent source, and destroys one that is a stream", async () => {
      const source = new PassThrough({ objectMode: true });
      const map = poolMap(pool, source);
      source.write(1);
      await map.next();
      const pending = map.next();
      await map.return();
      expect([(await pending).done, source.destroyed]).toEqual([true, true]);
    });

    test("by break reports a source that fails to close, but an item's error comes first", async () => {
      const source = {
        [Symbol.asyncIterator]: () => source,
        next: async () => ({ value: 0 }),
        return: () => Promise.reject(new Error("stuck")),
      };
      const map = poolMap(pool, source, { window: 1 });
      await map.next();
      await expect(map.return()).rejects.toThrow("stuck");
      const failing = poolMap(pool, source, obeying({ 0: { fails: true } }, { window: 1 }));
      await expect(failing.next()).rejects.toThrow("item 0");
    });

    test("terminates a task that has not stopped a second later", async () => {
      const [own, flags] = [ownPool(Pool, ONE_THREAD), sharedInts(2)];
      const before = threadIds(own);
      const map = poolMap(own, range(2), obeying({ flags, 1: { hold: true } }));
      await map.next();
      await until(() => Atomics.load(flags, 0) > 0);
      const start = performance.now();
      await map.return();
      expect(performance.now() - start).toBeGreaterThan(900);
      expect(await own.run(1)).toBe(1);
      expect(threadIds(own)).not.toEqual(before);
    });
  });

  test.each(["bare", "choking", "count"])(
    "the export %s gets an error that names stage",
    async (name) => {
      await expect(collect(poolMap(pool, ["a"], { name }))).rejects.toThrow("wrapped in stage()");
    },
  );

  test("bad arguments are refused at once", async () => {
    expect(() => poolMap({}, [])).toThrow("poolMap needs a Piscina pool");
    expect(() => poolMap(pool, 5)).toThrow(
      "source must be an iterable or an async iterable; got 5",
    );
    expect(() => poolMap(pool, Promise.resolve([]))).toThrow("got Promise");
    expect(() => poolMap(pool, [], null)).toThrow("options must be an object");
    expect(() => poolMap(pool, [], { parallel: 2 })).toThrow('Unknown option "parallel"');
    expect(() => poolMap(pool, [], { ordered: 0 })).toThrow("ordered must be a boolean");
    expect(() => poolMap(pool, [], { window: 0 })).toThrow(RangeError);
    expect(() => poolMap(pool, [], { signal: {} })).toThrow("signal must be an AbortSignal");
    expect(() => stage("parse")).toThrow("stage needs a function");
    await expect(poolMap(pool, [], { context: { log() {} } }).next()).rejects.toThrow(
      "context value.log",
    );
  });

  test("random maps end as a loop on one thread would", async () => {
    for (const seed of range(Number(process.env.MAP_SEEDS ?? 40))) {
      const random = randomFrom(seed + 1);
      const below = (limit) => Math.floor(random() * limit);
      const length = below([5, 100, 3000][below(3)]);
      const maybeAt = () => (random() < 0.3 ? below(length + 1) : Infinity);
      const [failAt, badItemAt, throwAt, leaveAt] = range(4).map(maybeAt);
      const [ordered, isAsync, bySignal] = range(3).map(() => random() < 0.6);
      const orders = Object.fromEntries(
        range(3).map(() => [below(length), { ms: random() ** 4 * 25 }]),
      );
      const controller = new AbortController();
      const options = obeying(
        { ...orders, [failAt]: { fails: true } },
        { ordered, window: [undefined, 40, 500][below(3)], signal: controller.signal },
      );
      const items = watched((index) => {
        if (index === throwAt) throw new Error("unreadable");
        return index === badItemAt ? Symbol() : index;
      }, length);
      async function* haltingly() {
        for (const item of items) {
          if (random() < 0.02) await new Promise(setImmediate);
          yield item;
        }
      }
      async function* leaving() {
        let count = 0;
        for await (const number of poolMap(pool, isAsync ? haltingly() : items, options)) {
          yield number;
          if (count++ !== leaveAt) continue;
          if (!bySignal) return;
          controller.abort("left");
        }
      }

      const { values, error } = await drain(leaving());
      const end = Math.min(length, failAt, badItemAt, throwAt);
      const label = `seed ${seed}`;
      if (ordered) expect(values, label).toEqual(range(Math.min(end, leaveAt + 1)));
      expect(new Set(values).size, label).toBe(values.length);
      if (values.length > leaveAt) expect(error, label).toBe(bySignal ? "left" : undefined);
      else {
        expect(values.toSorted((a, b) => a - b).slice(0, end), label).toEqual(range(end));
        const cause = end === length ? undefined : end === throwAt ? "unreadable" : end;
        expect(error?.itemIndex ?? error?.message, label).toBe(cause);
      }
      await until(() => items.isClosed);
    }
  });
});
