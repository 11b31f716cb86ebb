// poolMap and poolStream on pools that are small, busy, wrapped or going away. None may hang.

import { fanOut, poolMap, poolStream } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, test } from "vitest";
import {
  collect,
  drain,
  ONE_THREAD,
  ownPool,
  POOLS,
  range,
  threadIds,
  watched,
  wrapped,
} from "../fixtures/pools.ts";
import { fixture, Piscina, raiseFlag, sharedInts, until } from "../support/index.js";

const doubled = (pool, source) => poolMap(pool, source, { name: "double" });

/** Two chained maps, and a stream beside them. */
async function expectWorking(pool) {
  const [quadrupled, counted] = await Promise.all([
    collect(doubled(pool, doubled(pool, range(10_000)))),
    collect(poolStream(pool, 100, { name: "count" })),
  ]);
  expect(quadrupled).toEqual(range(10_000).map((number) => 4 * number));
  expect(counted).toEqual(range(100));
}

/** Resolves once a plain map holds a thread, with the function that lets it go. */
async function occupy(pool, order = {}) {
  const flags = sharedInts(2);
  const ended = drain(
    poolMap(pool, [0], { name: "obey", context: { flags, 0: { hold: true, ...order } } }),
  );
  await until(() => Atomics.load(flags, 0) === 1);
  return () => {
    raiseFlag(flags.subarray(1));
    return ended;
  };
}

describe.each(POOLS)("on %s", (_, Pool) => {
  test.each([
    ONE_THREAD,
    { ...ONE_THREAD, maxQueue: 0 },
    { ...ONE_THREAD, maxQueue: "auto" },
    { minThreads: 0, maxQueue: 1 },
    { concurrentTasksPerWorker: 3 },
  ])("chained maps and a stream share a pool of %j", async (options) => {
    await expectWorking(ownPool(Pool, options));
  });

  test("they work through a wrapped run", async () => {
    const pool = ownPool(wrapped(Pool), { ...ONE_THREAD, maxQueue: 1 });
    await expectWorking(pool);
    expect(pool.log.length).toBeGreaterThan(2);
  });

  test("a map runs beside fanOut and plain tasks, and does not starve them", async () => {
    const pool = ownPool(Pool);
    const controller = new AbortController();
    const mapped = drain(poolMap(pool, watched(), { signal: controller.signal }));
    for (const _ of range(5)) {
      const plain = Promise.all(range(10).map((number) => pool.run(number)));
      expect(await fanOut(pool, [0, 0], { name: "party" })).toEqual([0, 1]);
      expect(await plain).toEqual(range(10));
    }
    controller.abort("enough");
    const { values, error } = await mapped;
    expect([error, values.every((value, index) => value === index)]).toEqual(["enough", true]);
  });

  test("no task is left with a thread after a break, so the pool may be destroyed at once", async () => {
    const pool = ownPool(Pool);
    let unsettled = 0;
    const run = (...args) => {
      unsettled++;
      return pool.run(...args).finally(() => unsettled--);
    };
    await Promise.all([pool.run(0), pool.run(1)]);
    const counting = { run, options: pool.options, threads: pool.threads };
    for (const _ of range(50)) {
      for await (const _ of poolMap(counting, watched())) break;
      expect(unsettled).toBe(0);
    }
  });

  test("a map outlives threads that idleTimeout ends", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1, idleTimeout: 1 });
    async function* source() {
      yield 1;
      await until(() => pool.completed > 0 && pool.threads.length === 0);
      yield 2;
    }
    expect(await collect(doubled(pool, source()))).toEqual([2, 4]);
  });

  test.each([0, 5])(
    "with maxQueue %i, a map that waits for a thread can leave, or go on",
    async (maxQueue) => {
      const pool = ownPool(Pool, { ...ONE_THREAD, maxQueue });
      const release = await occupy(pool);
      const flags = sharedInts(2);
      const leaving = poolMap(pool, [0], { name: "obey", context: { flags, 0: { hold: true } } });
      const pending = leaving.next();
      const staying = collect(
        poolMap(pool, [Pool.move(new Uint8Array(1 << 20))], { name: "measure" }),
      );
      await new Promise(setImmediate);
      await leaving.return();
      expect((await pending).done).toBe(true);
      await release();
      expect([await staying, flags[0]]).toEqual([[1 << 20], 0]);
    },
  );

  test("a map gets a thread after the pool has lost its last", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1 });
    const release = await occupy(pool, { exit: true });
    const queued = collect(doubled(pool, [1]));
    expect((await release()).error.message).toMatch("worker exited");
    expect(await queued).toEqual([2]);
  });

  test("a map waits its turn while the pool loses thread after thread to other work", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1, idleTimeout: 60_000 });
    const others = range(5).map(() => [sharedInts(1), new AbortController()]);
    for (const [started, { signal }] of others)
      pool.run(started, { name: "flagAndBlock", signal }).catch(() => {});
    const timer = setInterval(() => {
      for (const [started, controller] of others) if (Atomics.load(started, 0)) controller.abort();
    });
    const mapped = await drain(doubled(pool, [1]));
    clearInterval(timer);
    expect(mapped).toEqual({ values: [2] });
  });

  test("a task that has stopped keeps its thread, though this one was too busy to hear of it", async () => {
    const pool = ownPool(Pool, ONE_THREAD);
    const flags = sharedInts(2);
    const map = poolMap(pool, [0], { name: "obey", context: { flags, 0: { hold: true } } });
    map.next();
    await until(() => Atomics.load(flags, 0) === 1);
    const before = threadIds(pool);
    // From here, timers come before replies.
    await new Promise(setImmediate);
    const left = map.return();
    raiseFlag(flags.subarray(1));
    Atomics.wait(sharedInts(1), 0, 0, 1100);
    await left;
    expect(threadIds(pool)).toEqual(before);
  });

  test("a pool that is destroyed half way ends a map and a stream", async () => {
    const pool = ownPool(Pool);
    const stream = poolStream(pool, Infinity, { name: "count" });
    await stream.next();
    const release = await occupy(pool);
    await pool.destroy();
    expect((await release()).error).toMatchObject({
      message: "Terminating worker thread",
      itemIndex: 0,
    });
    expect((await drain(stream)).error.message).toBe("Terminating worker thread");
  });

  test("a file that cannot load gives its error", async () => {
    const filename = fixture("unloadable/throws.js");
    const cause = await import(filename).catch((error) => error);
    const map = poolMap(ownPool(Pool, ONE_THREAD), range(9), { filename });
    await expect(collect(map)).rejects.toMatchObject({ cause: { message: cause.message } });
  });

  test.each(["throws", "exits"])("a pool whose own file %s ends a map", async (name) => {
    const pool = ownPool(Pool, {
      filename: fixture(`unloadable/${name}.js`),
      minThreads: 0,
      maxThreads: 1,
    });
    pool.on("error", () => {});
    await expect(collect(poolMap(pool, range(9)))).rejects.toThrow("worker file cannot load");
  });
});

test.each(["close", "destroy"])(
  "a map ends when its consumer calls %s, and starts no thread",
  async (method) => {
    const [pool, source] = [ownPool(Piscina), watched()];
    const map = poolMap(pool, source);
    await map.next();
    await pool[method]();
    expect((await drain(map)).error.message).toMatch(/abort|Terminating|closed or destroyed/);
    expect([source.isClosed, pool.threads]).toEqual([true, []]);
  },
);

test.each([
  ["a map's result", (pool) => doubled(pool, [1]).next()],
  ["a map's error", (pool) => poolMap(pool, [0], { name: "choking" }).next()],
  ["a stream's end", (pool) => poolStream(pool, 0, { name: "count" }).next()],
])("a pool may be destroyed straight after %s, though another reply has come", async (_, start) => {
  const pool = ownPool(Piscina, { ...ONE_THREAD, atomics: "disabled" });
  const errors = [];
  pool.on("error", (error) => errors.push(error));
  const replied = sharedInts(1);
  const first = start(pool).catch(() => {});
  pool.run(replied, { name: "flagAfterReply" }).catch(() => {});
  await first;
  Atomics.wait(replied, 0, 0);
  await pool.destroy();
  expect(errors).toEqual([]);
});

test("a pool of processes is refused", () => {
  const pool = ownPool(Tinypool, { runtime: "child_process", minThreads: 0 });
  expect(() => poolMap(pool, [])).toThrow('not "child_process"');
  expect(() => poolStream(pool, 1)).toThrow('not "child_process"');
});
