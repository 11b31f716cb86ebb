// What poolStream yields, and how it ends.

import { poolStream, producer } from "thread-completion/piscina";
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
} from "../fixtures/pools.ts";
import { sharedInts, until } from "../support/index.js";

describe.each(POOLS)("on %s", (_, Pool) => {
  let pool: ReturnType<typeof openPool>;
  beforeAll(() => {
    pool = openPool(Pool);
  });
  afterAll(() => pool.destroy());

  test.each([0, 20_000])("%i values come in order", async (length) => {
    expect(await collect(poolStream(pool, length, { name: "count" }))).toEqual(range(length));
  });

  test.each(["emitEach", "yieldEach", "returnAll"])(
    "%s delivers any value, of any size",
    async (name) => {
      const error = Object.assign(new TypeError("no"), { code: "E_NO" });
      const values = [
        undefined,
        new Map([[1, new Date(2)]]),
        "→".repeat(300_000),
        error,
        range(20_000),
        1n,
      ];
      expect(await collect(poolStream(pool, values, { name }))).toStrictEqual(values);
      expect(await collect(poolStream(pool, values, { name, capacity: 16 }))).toStrictEqual(values);
    },
  );

  test.each([
    ["emitAwaited", [1, 2], [1, 2]],
    ["emitNested", [[1], [2]], [1, 2]],
    ["emitHeader", [[], [undefined, 1]], ["header", [], [undefined, 1]]],
    ["emitHeader", [undefined, 1], ["header", undefined, 1]],
    ["returnAll", [undefined], [undefined]],
  ])("%s of %j yields what it meant to", async (name, input, values) => {
    expect(await collect(poolStream(pool, input, { name }))).toStrictEqual(values);
  });

  test("one blob follows another, though the task's event loop never turns", async () => {
    const blobs = await collect(
      poolStream(
        pool,
        ["a", "bc", "def"].map((text) => new Blob([text])),
        { name: "emitEach" },
      ),
    );
    expect(blobs.map(({ size }) => size)).toEqual([1, 2, 3]);
  });

  test("shared memory stays shared, and a Buffer stays a Buffer", async () => {
    const shared = sharedInts(1);
    const [view, bytes] = await collect(
      poolStream(pool, [shared, Buffer.from("a")], { name: "emitEach" }),
    );
    view[0] = 7;
    expect([shared[0], bytes]).toStrictEqual([7, Buffer.from("a")]);
  });

  test("what move made arrives as its value", async () => {
    const bytes = Uint8Array.of(1, 2);
    const values = await collect(poolStream(pool, Pool.move(bytes), { name: "emitMoved" }));
    expect([values, bytes.length]).toEqual([[Uint8Array.of(1, 2)], 0]);
  });

  test("a value arrives while the task is blocked", async () => {
    const seen = sharedInts(1);
    for await (const number of poolStream(pool, seen, { name: "lockstep" })) {
      Atomics.store(seen, 0, number + 1);
      Atomics.notify(seen, 0);
    }
    expect(seen[0]).toBe(3);
  });

  test.each([
    [1000, undefined, 60, 66],
    [1000, 4096, 3, 5],
    [1 << 20, undefined, 2, 2],
  ])("emit of %i bytes blocks at a capacity of %s", async (bytes, capacity, least, most) => {
    const flags = sharedInts(2);
    const stream = poolStream(pool, { flags, bytes }, { name: "flood", capacity });
    await stream.next();
    await until(() => Atomics.load(flags, 0) >= least);
    for (const _ of range(20)) await pool.run(0);
    expect(flags[0]).toBeLessThanOrEqual(most);
    await stream.return();
  });

  test("timers run under a flood", async () => {
    const signal = AbortSignal.timeout(20);
    const stream = poolStream(pool, Infinity, { name: "count", signal });
    expect((await drain(stream)).error).toBe(signal.reason);
  });

  test.each([
    ["throw", { name: "RangeError", code: "E_TEST" }],
    ["uncloneable", { message: expect.stringContaining("producer cannot emit value.list[0]") }],
    ["exit", { message: expect.stringContaining("worker exited") }],
    ["crash", { message: "crashed" }],
  ])("the values come before the error, when the task ends by %s", async (how, error) => {
    const own = ["exit", "crash"].includes(how) ? ownPool(Pool, ONE_THREAD) : pool;
    expect(await drain(poolStream(own, how, { name: "end" }))).toMatchObject({
      values: [0, 1, 2],
      error,
    });
    expect(await own.run(1)).toBe(1);
  });

  describe.each(["flood", "floodByYield"])("%s cleans up and keeps its thread", (name) => {
    test("when the reader leaves", async () => {
      const [flags, before] = [sharedInts(2), threadIds(pool)];
      for await (const _ of poolStream(pool, { flags, bytes: 1000 }, { name })) break;
      expect([flags[1], threadIds(pool)]).toEqual([1, before]);
    });

    test("when the signal aborts while the reader is away", async () => {
      const [flags, before, controller] = [sharedInts(2), threadIds(pool), new AbortController()];
      const stream = poolStream(pool, { flags, bytes: 1000 }, { name, signal: controller.signal });
      await stream.next();
      controller.abort("enough");
      await until(() => Atomics.load(flags, 1) === 1);
      await expect(stream.next()).rejects.toBe("enough");
      expect(threadIds(pool)).toEqual(before);
    });
  });

  test("a task that has not stopped a second later is terminated, though a next is pending", async () => {
    const own = ownPool(Pool, ONE_THREAD);
    const stream = poolStream(own, "hang", { name: "end" });
    for (const _ of range(3)) await stream.next();
    const pending = stream.next();
    await stream.return();
    expect([(await pending).done, await own.run(1)]).toEqual([true, 1]);
  });

  test("nothing runs before the first next, or once the signal has aborted", async () => {
    const before = pool.completed;
    poolStream(pool, 1, { name: "count" });
    await expect(poolStream(pool, 1, { signal: AbortSignal.abort("no") }).next()).rejects.toBe(
      "no",
    );
    await pool.run(0);
    expect(pool.completed).toBe(before + 1);
  });

  test.each(["bare", "choking", "double"])(
    "the export %s gets an error that names producer",
    async (name) => {
      await expect(collect(poolStream(pool, "a", { name }))).rejects.toThrow(
        "wrapped in producer()",
      );
    },
  );

  test("bad arguments are refused", async () => {
    expect(() => poolStream(undefined, 1)).toThrow("poolStream needs a Piscina pool");
    expect(() => poolStream(pool, 1, { capacity: 1 })).toThrow(
      "capacity must be an integer from 16",
    );
    expect(() => poolStream(pool, 1, { window: 1 })).toThrow('Unknown option "window"');
    expect(() => producer()).toThrow("producer needs a function");
    await expect(poolStream(pool, { log() {} }).next()).rejects.toThrow("cannot send value.log");
    await expect(pool.run(1, { name: "count" })).rejects.toThrow("must be run by poolStream");
  });
});
