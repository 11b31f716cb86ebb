// poolMap and poolStream on a pool that has other people's tasks, a full queue, or threads that fail.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { poolMap, poolStream } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, test } from "vitest";
import { collect, drain, ONE_THREAD, ownPool, POOLS, range, threadIds } from "../fixtures/pools.ts";
import { fixture, raiseFlag, sharedInts, temporaryFolder, until } from "../support/index.js";

/** Keeps some tasks awaiting on each thread. Gives the function that lets them return. */
async function addTraffic(pool, count = 10) {
  const flags = sharedInts(2);
  const tasks = Promise.allSettled(range(count).map(() => pool.run(flags, { name: "awaitFlag" })));
  await until(() => Atomics.load(flags, 1) === count);
  return async () => {
    raiseFlag(flags);
    return (await tasks).map(({ value }) => value);
  };
}

const SHARED = { concurrentTasksPerWorker: 16 };

describe.each(POOLS)("on %s", (_, Pool) => {
  describe("with several tasks on each thread", () => {
    test("a map and a stream do not wait for the other tasks", async () => {
      const pool = ownPool(Pool, SHARED);
      const endTraffic = await addTraffic(pool);
      expect(await collect(poolMap(pool, range(3)))).toEqual(range(3));
      expect(await collect(poolStream(pool, 3, { name: "count" }))).toEqual(range(3));
      expect(await endTraffic()).toEqual(Array(10).fill("done"));
    });

    test.each([1, 20, undefined])(
      "concurrency %s is how many items overlap",
      async (concurrency) => {
        const [pool, counts] = [ownPool(Pool, SHARED), sharedInts(2)];
        const options = { name: "overlap", context: counts, concurrency };
        const mapped = collect(poolMap(pool, range(100), options));
        await until(() => Atomics.load(counts, 0) >= (concurrency ?? 2));
        for (const _ of range(20)) await pool.run(0);
        expect(counts[0]).toBe(concurrency ?? 2);
        Atomics.store(counts, 1, 1);
        expect(await mapped).toEqual(range(100));
      },
    );

    test("a map still makes the pool grow", async () => {
      const [pool, flags] = [ownPool(Pool, { ...SHARED, minThreads: 1 }), sharedInts(2)];
      const context = { flags, others: { hold: true } };
      const mapped = collect(poolMap(pool, range(2), { name: "obey", context }));
      await until(() => Atomics.load(flags, 0) === 2);
      raiseFlag(flags.subarray(1));
      expect(await mapped).toEqual(range(2));
    });

    test("an item or a stream that only awaits is given up, and the other tasks live", async () => {
      const pool = ownPool(Pool, { ...SHARED, ...ONE_THREAD });
      const [endTraffic, before] = [await addTraffic(pool, 15), threadIds(pool)];
      const failures = [];
      const mapped = poolMap(pool, range(200), {
        name: "obey",
        context: { 50: { awaitsForever: true }, 150: { awaitsForever: true } },
        itemTimeout: 100,
        onError: ({ code }, item) => failures.push([code, item]),
      });
      expect(await collect(mapped)).toHaveLength(198);
      expect(failures).toEqual([50, 150].map((item) => ["ERR_ITEM_TIMEOUT", item]));
      for await (const _ of poolStream(pool, 0, { name: "emitThenAwait", stopTimeout: 0 })) break;
      // The one free place on the thread has come back each time.
      expect(await pool.run(1)).toBe(1);
      expect([await endTraffic(), threadIds(pool)]).toEqual([Array(15).fill("done"), before]);
    });

    test("a thread that an item blocks is terminated, and each item on it fails by name", async () => {
      const pool = ownPool(Pool, { ...SHARED, ...ONE_THREAD });
      const failures = [];
      const mapped = poolMap(pool, range(9), {
        name: "obey",
        context: { 0: { awaitsForever: true }, 1: { awaitsForever: true }, 2: { hang: true } },
        itemTimeout: 200,
        concurrency: 4,
        onError: (error) => failures.push(error),
      });
      expect(await collect(mapped)).toEqual(range(9).slice(3));
      expect(failures.map(({ itemIndex }) => itemIndex)).toEqual([0, 1, 2]);
      expect(failures[2].code).toBe("ERR_ITEM_TIMEOUT");
    });

    test.each([1, 3])(
      "if one item in %i kills the one thread, just those items fail",
      async (step) => {
        const pool = ownPool(Pool, { ...SHARED, ...ONE_THREAD });
        const fatal = range(12).map((at) => at * step);
        const context = Object.fromEntries(fatal.map((at) => [at, { exit: true }]));
        const failed = [];
        const options = {
          name: "obey",
          context,
          concurrency: 16,
          onError: (_, at) => failed.push(at),
        };
        const values = await collect(poolMap(pool, range(12 * step), options));
        expect([failed, values]).toEqual([fatal, range(12 * step).filter((at) => at % step > 0)]);
      },
    );

    test("other tasks run on the thread of a generator whose reader is behind", async () => {
      const pool = ownPool(Pool, { ...SHARED, ...ONE_THREAD });
      const endTraffic = await addTraffic(pool);
      const stream = poolStream(pool, 50, { name: "count", capacity: 16 });
      for await (const number of stream) expect(await pool.run(number)).toBe(number);
      await endTraffic();
    });

    test("a map is not stuck behind the blocked emit of the stream that it reads", async () => {
      const pool = ownPool(Pool, SHARED);
      const endTraffic = await addTraffic(pool, 2);
      const stream = poolStream(pool, range(300), { name: "emitEach", capacity: 64 });
      expect(await collect(poolMap(pool, stream, { window: 10 }))).toEqual(range(300));
      await endTraffic();
    });
  });

  test.each([0, "auto"])("with maxQueue %s, many maps take turns and few ask", async (maxQueue) => {
    const pool = ownPool(Pool, { maxQueue });
    await Promise.all([pool.run(0), pool.run(0)]);
    let calls = 0;
    const { run } = pool;
    pool.run = (...args) => {
      calls++;
      return run.apply(pool, args);
    };
    const results = await Promise.all(range(1000).map(() => collect(poolMap(pool, range(3)))));
    expect(results).toEqual(Array(1000).fill(range(3)));
    expect(calls).toBeLessThan(15_000);
  });

  test("a map that begins after the pool's threads have failed to load starts new ones", async () => {
    const folder = temporaryFolder();
    const [filename, cause] = [join(folder, "worker.mjs"), join(folder, "broken")];
    writeFileSync(cause, "yes");
    writeFileSync(
      filename,
      `import { readFileSync } from "node:fs";
      if (readFileSync(${JSON.stringify(cause)}, "utf8")) throw new Error("not yet");
      export { default } from ${JSON.stringify(fixture("pipeline-tasks.js"))};`,
    );
    const pool = ownPool(Pool, { filename });
    pool.on("error", () => {});
    await expect(collect(poolMap(pool, range(3)))).rejects.toThrow("not yet");
    await until(() => pool.threads.length === 0);
    writeFileSync(cause, "");
    expect(await collect(poolMap(pool, range(3)))).toEqual(range(3));
  });

  describe("a job that never starts has its real cause", () => {
    const errorOf = async (results) => (await drain(results)).error.message;

    test.each([
      [{ name: "dobule" }, /^The worker's file exports no function named "dobule"/],
      [{ filename: fixture("missing.js") }, /^The worker's file cannot load: Cannot find module/],
    ])("with %j", async (options, message) => {
      const pool = ownPool(Pool, ONE_THREAD);
      for (const results of [poolMap(pool, [1], options), poolStream(pool, 1, options)]) {
        const said = await errorOf(results);
        expect(said).toMatch(message);
        expect(said).not.toMatch("wrapped");
      }
    });

    /** Starts a map on a thread that the task `name` ends before the map's job can start. */
    async function mapOnDyingThread(pool, name) {
      const flags = sharedInts(2);
      await pool.run(flags, { name });
      await until(() => Atomics.load(flags, 1) === 1);
      const ended = drain(poolMap(pool, [1]));
      await new Promise(setImmediate);
      raiseFlag(flags);
      return ended;
    }

    test("if its thread dies first, and runs again if its function is known to load", async () => {
      const pool = ownPool(Pool, { ...ONE_THREAD, atomics: "disabled", useAtomics: false });
      expect((await mapOnDyingThread(pool, "dieAfterReply")).error.message).toBe(
        "A thread died before it could start the task: crashed",
      );
      await collect(poolMap(pool, [0]));
      expect(await mapOnDyingThread(pool, "dieAfterReply")).toEqual({ values: [1] });
    });

    test("if its thread dies of a value that is no error", async () => {
      const pool = ownPool(Pool, { ...ONE_THREAD, atomics: "disabled", useAtomics: false });
      const { error } = await mapOnDyingThread(pool, "dieOfText");
      expect(error.message).toBe("A thread died before it could start the task: text");
    });

    test("if the worker has another layout version", async () => {
      class OtherVersion extends Pool {
        run(task, options) {
          const tag = `${task.threadCompletionJob}0`;
          return super.run({ ...task, threadCompletionJob: tag }, options);
        }
      }
      const pool = ownPool(OtherVersion, ONE_THREAD);
      expect(await errorOf(poolMap(pool, [{}]))).toMatch(/^The worker has another layout version/);
      expect(await errorOf(poolStream(pool, 1, { name: "count" }))).toMatch("layout version");
    });
  });
});

test("Tinypool's cancelPendingTasks ends a queued map with the pool's own error", async () => {
  const pool = ownPool(Tinypool, ONE_THREAD);
  const endTraffic = await addTraffic(pool, 1);
  const ended = drain(poolMap(pool, [1], { onError() {} }));
  await until(() => pool.queueSize === 1);
  pool.cancelPendingTasks();
  expect((await ended).error.message).toBe("The task has been cancelled");
  await endTraffic();
});

test("a reply that a Tinypool reads after its thread's death harms neither the process nor a map", async () => {
  const pool = ownPool(Tinypool, { ...ONE_THREAD, concurrentTasksPerWorker: 2 });
  const [flags, runs, failed] = [sharedInts(2), sharedInts(4), []];
  const context = { flags, runs, 0: { hold: true }, 1: { awaitsForever: true } };
  const onError = (_, item) => failed.push(item);
  const maps = [collect(poolMap(pool, [0], { name: "obey", context, onError }))];
  await until(() => Atomics.load(flags, 0) === 1);
  for (const item of [1, 2, 3])
    maps.push(collect(poolMap(pool, [item], { name: "obey", context, onError })));
  await until(() => pool.queueSize === 2);
  // The thread replies and begins item 1. The pool is told of its death before it has read that reply.
  raiseFlag(flags.subarray(1));
  while (Atomics.load(runs, 1) === 0);
  pool.threads[0].emit("error", new Error("crashed"));
  expect([await Promise.all(maps), failed]).toEqual([[[0], [], [2], [3]], [1]]);
  await until(() => pool.listenerCount("error") === 0);
});
