// What poolReduce resolves with, and how it fails.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { linesOf, poolMap, poolReduce, reducer } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ONE_THREAD, openPool, ownPool, POOLS, range, watched } from "../fixtures/pools.ts";
import { createPool, fixture, sharedInts, temporaryFolder, until } from "../support/index.js";
import { randomFrom } from "../support/random.js";

const filename = fixture("reduce-tasks.js");

const joined = (items, isKept = (_) => true) =>
  items.reduce((text, item, index) => (isKept(index) ? `${text}${index}=${item};` : text), "");

describe.each(POOLS)("on %s", (_, Pool) => {
  let pool: ReturnType<typeof openPool>;
  beforeAll(() => {
    pool = openPool(Pool, { filename });
  });
  afterAll(() => pool.destroy());

  test.each(range(2))(
    "random reductions equal Array.reduce, though items throw, kill and hang (%i)",
    async (share) => {
      const path = join(temporaryFolder(), "lines");
      const own = ownPool(Pool, { filename });
      for (const seed of range(Number(process.env.MAP_SEEDS ?? 12)).map((at) => 2 * at + share)) {
        const random = randomFrom(seed + 1);
        const below = (limit) => Math.floor(random() * limit);
        const pick = (...choices) => choices[below(choices.length)];
        const items = range(1 + below(pick(5, 300, 40_000))).map(() => `item ${below(1000)}`);
        const orders = Object.fromEntries(
          range(below(5)).map(() => [
            below(items.length),
            pick({ fails: true }, { rejects: true }, { sleep: 5 }),
          ]),
        );
        const fatal = pick(
          undefined,
          { exit: true },
          { crash: true },
          { hang: true },
          { awaitsForever: true },
        );
        if (fatal) orders[below(items.length)] = fatal;
        const bad = Object.keys(orders)
          .map(Number)
          .filter((at) => !orders[at].sleep);
        const [failures, skips] = [[], random() < 0.7];
        writeFileSync(path, items.join("\n"));
        const source = pick(
          () => items,
          () => linesOf(path),
          () => linesOf([items.join("\r\n")]),
        )();
        const total = await poolReduce(own, source, {
          context: orders,
          itemTimeout: fatal?.hang || fatal?.awaitsForever ? 700 : undefined,
          concurrency: pick(undefined, 1),
          onError: skips
            ? (error, item, index) => failures.push([error.itemIndex, item, index])
            : undefined,
        }).catch((error) => error.itemIndex);
        const expected =
          skips || bad.length === 0 ? joined(items, (at) => !bad.includes(at)) : bad[0];
        expect(total === expected, `seed ${seed}`).toBe(true);
        expect(failures, `seed ${seed}`).toEqual(skips ? bad.map((at) => [at, items[at], at]) : []);
      }
    },
  );

  test("an object without a prototype gains none on its way between threads", async () => {
    const words = [...Array(5000).fill("tea"), "constructor", "toString", "constructor"];
    const { counts, same } = await poolReduce(pool, words, { name: "countWords" });
    expect({ ...counts }).toEqual({ tea: 5000, constructor: 2, toString: 1 });
    expect([Object.getPrototypeOf(counts), same === counts]).toEqual([null, true]);
  });

  test("each item counts once although start gives the same object every time", async () => {
    const items = range(5000);
    expect(await poolReduce(pool, items, { name: "collect", context: [] })).toEqual(items);
  });

  test("with no items, the result is start(context)", async () => {
    for (const source of [[], linesOf([])])
      expect(await poolReduce(pool, source, { context: { start: "empty" } })).toBe("empty");
  });

  test("an item that cannot be cloned goes to onError, and many failures lose no other item", async () => {
    const items = range(5000).map((at) => (at === 70 ? Symbol() : at));
    const context = Object.fromEntries(range(1000).map((at) => [3 * at, { fails: true }]));
    const failed = [];
    const total = await poolReduce(pool, items, {
      context,
      onError: (_, __, at) => failed.push(at),
    });
    const isBad = (at) => at === 70 || at in context;
    expect([failed, total]).toEqual([range(5000).filter(isBad), joined(items, (at) => !isBad(at))]);
  });

  test.each(["start", "add", "merge"])(
    "a %s that returns no total rejects, even with onError",
    async (at) => {
      const options = (how) => ({ name: "sum", context: { at, how }, onError() {} });
      await expect(poolReduce(pool, range(50), options("undefined"))).rejects.toThrow(
        new TypeError(`The reducer's ${at} returned undefined; it must return the total`),
      );
      if (at === "start") return;
      await expect(poolReduce(pool, range(50), options("uncloneable"))).rejects.toThrow(
        "total cannot hold value.run",
      );
    },
  );

  test.each(["start", "merge"])(
    "an error in %s rejects, and a death there is survived with onError",
    async (at) => {
      const options = (how) => ({
        name: "sum",
        context: { at, how, deaths: sharedInts(1) },
        onError() {},
      });
      const own = ownPool(Pool, { filename });
      await expect(poolReduce(own, range(50), options("throw"))).rejects.toMatchObject({
        message: at,
        code: "E_TEST",
      });
      expect(await poolReduce(own, range(50), options("exit"))).toBe(1225);
      await expect(
        poolReduce(own, range(50), { ...options("exit"), onError: undefined }),
      ).rejects.toThrow("exited");
    },
  );

  test("an abort rejects with its reason, and closes the source", async () => {
    const [source, controller, added] = [watched(), new AbortController(), sharedInts(1)];
    const total = poolReduce(pool, source, {
      name: "slowCount",
      context: added,
      signal: controller.signal,
    });
    await until(() => Atomics.load(added, 0) > 50);
    controller.abort("enough");
    await expect(total).rejects.toBe("enough");
    expect(source.isClosed).toBe(true);
  });

  test("another task gets the thread long before the batch would have ended", async () => {
    const [own, added, controller] = [
      ownPool(Pool, { filename, ...ONE_THREAD }),
      sharedInts(1),
      new AbortController(),
    ];
    const options = { name: "slowCount", context: added, signal: controller.signal };
    const total = poolReduce(own, watched(), options).catch(() => {});
    const leads = [];
    for (const mark of [400, 900, 1400]) {
      await until(() => Atomics.load(added, 0) > mark);
      const before = Atomics.load(added, 0);
      leads.push((await own.run(added, { name: "readCount" })) - before);
    }
    controller.abort();
    await total;
    // Each item takes at least a millisecond, so a batch has up to 400.
    expect(Math.max(...leads)).toBeLessThan(150);
  });

  test("misuse is refused by name", async () => {
    await expect(poolReduce(pool, [1], { name: "double" })).rejects.toThrow(
      /wrapped in stage.*wrapped in reducer/,
    );
    await expect(poolMap(pool, [1]).next()).rejects.toThrow(/wrapped in reducer.*wrapped in stage/);
    await expect(pool.run(1)).rejects.toThrow("must be run by poolReduce");
    await expect(poolReduce(pool, "app.log")).rejects.toThrow("Pass linesOf(path)");
    await expect(poolReduce(pool, 5)).rejects.toThrow("must be an iterable");
    await expect(poolReduce(pool, [], { ordered: false })).rejects.toThrow(
      'Unknown option "ordered"',
    );
    expect(() => reducer({ start() {}, add() {} })).toThrow("reducer's merge needs a function");
    expect(() => reducer(() => {})).toThrow("start, add, merge");
  });
});

test("on a pool with all its defaults, a source may pause until the spare threads have ended", async () => {
  const pool = createPool({ filename });
  async function* source() {
    for (const round of range(3)) {
      const { completed } = pool;
      yield* range(100).map((at) => 100 * round + at);
      await until(
        () => pool.completed > completed && pool.threads.length <= pool.options.minThreads,
      );
    }
  }
  expect(await poolReduce(pool, source())).toBe(joined(range(300)));
});
