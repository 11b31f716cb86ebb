// A pool loses threads while it has work. No call may hang, and the pool itself is left alone.

import { once } from "node:events";
import { createRequire } from "node:module";
import { Piscina as OldestPiscina } from "piscina-5.1";
import { Completion } from "thread-completion";
import { fanOut, poolMap, poolStream } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, test, vi } from "vitest";
import { collect, drain, ONE_THREAD, ownPool, POOLS, range } from "../fixtures/pools.ts";
import { ClosablePiscina, fixture, sharedInts, until } from "../support/index.js";
import { randomFrom } from "../support/random.js";

/** Starts somebody else's task, and gives the function that aborts it and so ends its thread. */
async function startOther(pool) {
  const [started, controller] = [sharedInts(1), new AbortController()];
  pool.run(started, { name: "flagAndBlock", signal: controller.signal }).catch(() => {});
  await until(() => Atomics.load(started, 0) === 1);
  return () => controller.abort();
}

describe.each(POOLS)("on %s", (_, Pool) => {
  test("no function sets a property on the pool, its options or its queue", async () => {
    const tasks = [];
    const taskQueue = {
      get size() {
        return tasks.length;
      },
      shift: () => tasks.shift() ?? null,
      push: (task) => tasks.push(task),
      remove: (task) => tasks.splice(tasks.indexOf(task), 1),
    };
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 2, taskQueue });
    const look = () =>
      [pool, pool.options, taskQueue].map((one) =>
        Reflect.ownKeys(one).map((key) => [key, /^(_events|size)/.test(String(key)) || one[key]]),
      );
    const before = look();
    const looks = new Set();
    const timer = setInterval(() => looks.add(look()));
    const other = createRequire(import.meta.url)("thread-completion/piscina");
    const abortOther = await startOther(pool);
    const calls = [fanOut, other.fanOut].map((run) => run(pool, [0, 0], { name: "party" }));
    looks.add(look());
    abortOther();
    await Promise.all(calls);
    const gate = new Completion();
    const inputs = [{ rounds: 1, fault: "block", gate }];
    const options = {
      filename: fixture("tasks.js"),
      signal: AbortSignal.timeout(50),
      stopTimeout: 0,
    };
    await expect(fanOut(pool, inputs, options)).rejects.toThrow("timeout");
    await drain(poolMap(pool, [0], { name: "obey", context: { others: { exit: true } } }));
    await collect(poolStream(pool, 3, { name: "count" }));
    clearInterval(timer);
    for (const one of looks.add(look())) expect(one).toEqual(before);
    expect(pool.eventNames()).toEqual([]);
  });

  test("a map over a stream gets a thread after somebody's aborted task has ended the spare one", async () => {
    const pool = ownPool(Pool, { minThreads: 1, maxThreads: 2 });
    const abortOther = await startOther(pool);
    const stream = poolStream(pool, 1000, { name: "count", capacity: 16 });
    const mapped = collect(poolMap(pool, stream, { window: 4 }));
    await until(() => pool.threads.length === 2 && pool.queueSize > 0);
    abortOther();
    expect(await mapped).toEqual(range(1000));
  });

  test.each([{ hang: true }, { exit: true }])(
    "another caller's queued task runs after an item that does %j has cost the last thread",
    async (order) => {
      const [pool, runs] = [ownPool(Pool, { minThreads: 0, maxThreads: 1 }), sharedInts(1)];
      const context = { runs, 0: { ms: 50, ...order } };
      const itemTimeout = order.hang ? 100 : undefined;
      const mapped = drain(poolMap(pool, [0], { name: "obey", context, itemTimeout }));
      await until(() => Atomics.load(runs, 0) === 1);
      expect([await pool.run(7), (await mapped).error.itemIndex]).toEqual([7, 0]);
    },
  );

  test("the empty task that asks for a thread succeeds", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1 });
    const run = vi.spyOn(pool, "run");
    const ended = drain(poolMap(pool, [0], { name: "obey", context: { others: { exit: true } } }));
    await until(() => pool.threads.length > 0);
    await Promise.all([pool.run(7), ended]);
    const [, , asked] = await Promise.allSettled(run.mock.results.map(({ value }) => value));
    expect(asked.status).toBe("fulfilled");
  });

  test("that caller may destroy the pool as soon as its task has replied", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1 });
    const context = { others: { exit: true } };
    const ended = drain(poolMap(pool, [0], { name: "obey", context }));
    await until(() => pool.threads.length > 0);
    await pool.run(1, { name: "bare" });
    // This lets the reply of the task that asked for the thread come while Node still reads the port.
    Atomics.wait(sharedInts(1), 0, 0, 200);
    await pool.destroy();
    await ended;
    await until(() => pool.listenerCount("error") === 0);
  });

  test("a death that a wrapper of run hides by retrying is still reported", async () => {
    const pool = ownPool(
      class extends Pool {
        run = (task, options) => super.run(task, options).catch(() => super.run(task, options));
      },
    );
    const failed = [];
    const onError = (error, item) => failed.push([item, error.message]);
    const values = await collect(poolMap(pool, range(6), { name: "dieOn", context: 3, onError }));
    const death = "worker exited with code: 3";
    expect([values, failed]).toEqual([[0, 1, 2, 4, 5], [[3, death]]]);
    const streamed = await drain(poolStream(pool, "exit", { name: "end" }));
    expect([streamed.values, streamed.error.message]).toEqual([[0, 1, 2], death]);
  });

  test("a pool with no threads and a full queue ends a map and a fanOut, and says why", async () => {
    const pool = ownPool(Pool, { minThreads: 0, maxThreads: 1, maxQueue: 1 });
    const abortOther = await startOther(pool);
    // A task without a signal goes into the queue that `maxQueue` limits.
    pool.run(0).catch(() => {});
    abortOther();
    expect((await drain(poolMap(pool, [1]))).error.message).toMatch(/queue is at limit/);
    await expect(fanOut(pool, [1], { name: "party" })).rejects.toThrow(/queue is at limit/);
  });

  test("a map runs although the first threads are terminated while they start", async () => {
    const pool = ownPool(Pool, ONE_THREAD);
    const mapped = collect(poolMap(pool, range(3)));
    for (const _ of range(6)) {
      await until(() => pool.threads.length > 0);
      await pool.threads[0].terminate();
    }
    expect(await mapped).toEqual(range(3));
  });

  test.each([0, 1])(
    "a worker file that cannot load ends a map, and not the process; minThreads %i",
    async (minThreads) => {
      const pool = ownPool(Pool, { filename: fixture("unloadable/throws.js"), minThreads });
      await expect(collect(poolMap(pool, range(9)))).rejects.toThrow("bad config");
      await until(() => pool.threads.length === 0);
    },
  );

  test.each([{}, { minThreads: 0 }, { concurrentTasksPerWorker: 2 }])(
    "under random terminate(), a map with onError reports every item once, on a pool of %j",
    async (options) => {
      const [pool, random, runs] = [ownPool(Pool, options), randomFrom(1), sharedInts(1500)];
      let kills = 0;
      const timer = setInterval(() => {
        const { threads } = pool;
        if (kills < 12 && random() < 0.3 && threads.length > 0) {
          kills++;
          threads[Math.floor(random() * threads.length)].terminate();
        }
      }, 20);
      const events = [];
      const context = { runs, others: { ms: 0.3 } };
      const onError = (_, item) => events.push(item);
      try {
        for await (const item of poolMap(pool, range(1500), { name: "obey", context, onError }))
          events.push(item);
      } finally {
        clearInterval(timer);
      }
      expect([events, kills > 0, Math.max(...runs)]).toEqual([range(1500), true, 1]);
    },
  );
});

describe("on the oldest Piscina, whose queueSize leaves out the tasks that have a signal", () => {
  /** Starts a call that needs both threads of a pool, and resolves once it has one of them. */
  async function startOnOneThread(start) {
    const pool = ownPool(OldestPiscina, { minThreads: 1, maxThreads: 2 });
    const abortOther = await startOther(pool);
    const [isReady, run] = [once(pool, "workerCreate"), vi.spyOn(pool, "run")];
    const call = start(pool);
    await isReady;
    await until(() => run.mock.calls.length >= 2);
    return { pool, call, abortOther };
  }

  const mapStream = (pool) => {
    const stream = poolStream(pool, 1000, { name: "count", capacity: 16 });
    return collect(poolMap(pool, stream, { window: 4 }));
  };
  const meet = (pool) =>
    fanOut(pool, [{ rounds: 1 }, { rounds: 1 }], { filename: fixture("tasks.js") });

  test.each([
    ["a map over a stream", mapStream, range(1000)],
    ["a fanOut", meet, [0, 1]],
  ])("%s gets a thread after somebody's aborted task has ended one", async (_, start, expected) => {
    const { call, abortOther } = await startOnOneThread(start);
    abortOther();
    expect(await call).toEqual(expected);
  });

  test("a call ends, and says why, if another queued task keeps the pool from growing", async () => {
    const { pool, call, abortOther } = await startOnOneThread(meet);
    pool.run(0).catch(() => {});
    abortOther();
    await expect(call).rejects.toThrow("The pool starts no thread");
  });
});

test("itemTimeout ends an item on a Tinypool that has a teardown", async () => {
  const pool = ownPool(Tinypool, { ...ONE_THREAD, teardown: "tearDown" });
  let hasExited = false;
  pool.threads[0].once("exit", () => (hasExited = true));
  const options = { name: "obey", context: { 0: { hang: true } }, itemTimeout: 50 };
  expect((await drain(poolMap(pool, [0], options))).error.code).toBe("ERR_ITEM_TIMEOUT");
  await until(() => hasExited);
  expect(await pool.run(1)).toBe(1);
});

test("a stream that holds the only thread left of a closing pool does not hang its map", async () => {
  const pool = ownPool(ClosablePiscina, { closeTimeout: 3_600_000 });
  const abortOther = await startOther(pool);
  const stream = poolStream(pool, Infinity, { name: "count", capacity: 16 });
  const mapped = drain(poolMap(pool, stream, { window: 4 }));
  await until(() => pool.queueSize > 0);
  pool.close();
  abortOther();
  expect((await mapped).error.message).toMatch("being closed");
});
