// Pools that their users have subclassed or wrapped, as for tracing and deadlines.

import { Completion } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, test } from "vitest";
import { withDeadline } from "../fixtures/pools.ts";
import { expectUsable, group, indexes, occupy } from "../support/groups.ts";
import { createPool, fixture, Piscina, sharedInts, until } from "../support/index.js";

const create = (Pool, options) => createPool(options, Pool);

/** Each is the body of a subclass's `run`, given the pool's own. */
const WRAPPERS = Object.entries({
  "adds a field": (run, task, options) => run({ ...task, traceparent: "00-01" }, options),
  "logs the task": (run, task, options) => JSON.stringify([task, options]) && run(task, options),
  "clones the task": (run, task, options) => run(structuredClone(task), options),
  "adds a deadline": (run, task, options) => run(task, withDeadline(options)),
  "passes on no transferList": (run, task, { name, signal }) => run({ ...task }, { name, signal }),
  async "awaits, and copies everything"(run, task, { transferList = [], ...options }) {
    await new Promise(setImmediate);
    return await run({ ...task }, withDeadline({ ...options, transferList: [...transferList] }));
  },
});

const subclassOf = (Base, wrapper) =>
  class extends Base {
    run(task, options = {}) {
      return wrapper((...args) => super.run(...args), task, options);
    }
  };

describe.each([
  ["Piscina", Piscina],
  ["Tinypool", Tinypool],
])("on %s", (_, Base) => {
  describe.each(WRAPPERS)("a run that %s", (_, wrapper) => {
    const Pool = subclassOf(Base, wrapper);

    test("gets a lost thread replaced for a queued party", async () => {
      const pool = create(Pool, { minThreads: 0, maxThreads: 2, idleTimeout: 5000 });
      expect(await runBesideLostThread(pool)).toEqual([0, 1]);
    });

    test("rejects with the error of a worker file that cannot load", async () => {
      const filename = fixture("unloadable/throws.js");
      const pool = create(Pool, { filename, minThreads: 0, maxThreads: 2 });
      await expect(fanOut(pool, [1, 2])).rejects.toThrow(/bad config/);
      await until(() => pool.threads.length === 0);
    });

    test("keeps its threads when a group fails, and never runs a party that was taken back", async () => {
      const pool = create(Pool, { minThreads: 2, maxThreads: 2 });
      const [gate, controller, before] = [new Completion(), new AbortController(), pool.threads];
      const { task } = await occupy(pool, gate);
      const progress = sharedInts(2);
      const call = fanOut(pool, group(2, progress), { name: "arrive", signal: controller.signal });
      await until(() => progress[0] === 1);
      controller.abort("enough");
      await expect(call).rejects.toBe("enough");
      gate.complete();
      await task;
      await expectUsable(pool);
      expect([progress[1], pool.threads.filter((one) => before.includes(one)).length]).toEqual([
        0, 2,
      ]);
    });

    test("rejects when the queue is full", async () => {
      const pool = create(Pool, { minThreads: 2, maxThreads: 2, maxQueue: 0 });
      const gate = new Completion();
      const tasks = [(await occupy(pool, gate)).task, (await occupy(pool, gate)).task];
      await expect(fanOut(pool, group(2, { rounds: 1 }))).rejects.toThrow(/queue/);
      // Piscina 6 keeps the tasks that it has refused, and each takes a thread for a moment.
      const completed = pool.completed + tasks.length + pool.queueSize;
      gate.completeAll();
      await Promise.all(tasks);
      await until(() => pool.completed >= completed);
      await expectUsable(pool);
    });
  });

  test("a run that retries posts the task again", async () => {
    const retrying = (run, task, { ...options }) =>
      run(task, { ...options, name: "throwAtOnce" }).catch(() => run(task, options));
    const pool = create(subclassOf(Base, retrying), { minThreads: 1, maxThreads: 1 });
    expect(await fanOut(pool, [{ rounds: 1 }])).toEqual([0]);
  });

  test("a subclass's destroy gets its arguments", async () => {
    const reasons = [];
    class Pool extends Base {
      destroy(...args) {
        reasons.push(args);
        return super.destroy();
      }
    }
    const pool = create(Pool, { minThreads: 1, maxThreads: 1 });
    await expectUsable(pool);
    await pool.destroy("deploy", 2);
    expect(reasons).toEqual([["deploy", 2]]);
  });

  test("maxThreads: undefined runs what fits minThreads, and names the option otherwise", async () => {
    const pool = create(Base, { minThreads: 2, maxThreads: undefined });
    expect(await fanOut(pool, group(2, { rounds: 2 }))).toEqual([0, 1]);
    await expect(fanOut(pool, indexes(5000))).rejects.toThrow(/maxThreads is/);
  });

  test("minThreads: undefined stays so while a lost thread is replaced", async () => {
    const pool = create(Base, { minThreads: undefined, maxThreads: 2 });
    const { minThreads } = pool.options;
    expect(await runBesideLostThread(pool)).toEqual([0, 1]);
    expect(pool.options.minThreads).toBe(minThreads);
  });
});

describe.each(WRAPPERS)("on Piscina, a run that %s", (_, wrapper) => {
  const Pool = subclassOf(Piscina, wrapper);

  test("loses no other task from a queue that removes whatever it is asked to", async () => {
    const taskQueue = new Piscina.ArrayTaskQueue();
    taskQueue.remove = (task) => taskQueue.tasks.splice(taskQueue.tasks.indexOf(task), 1);
    const pool = create(Pool, { minThreads: 1, maxThreads: 1, taskQueue });
    const [gate, controller] = [new Completion(), new AbortController()];
    const { task } = await occupy(pool, gate);
    const run = (...args) => Piscina.prototype.run.apply(pool, args);
    const ahead = run({ completion: gate }, { name: "block" });
    const call = fanOut(pool, [{ rounds: 1 }], { signal: controller.signal });
    await until(() => taskQueue.size === 2);
    const behind = run(7, { name: "echo" });
    // The pool now starts the task ahead, and moves the party aside.
    gate.complete();
    await task;
    controller.abort("enough");
    await expect(call).rejects.toBe("enough");
    gate.complete();
    expect([await behind, (await ahead).result]).toEqual([7, "ok"]);
  });
});

/** Runs a group of two, whose second party is queued behind a task that then loses its thread. */
async function runBesideLostThread(pool) {
  const controller = new AbortController();
  const { task } = await occupy(pool, new Completion(), { signal: controller.signal });
  const progress = sharedInts(2);
  const call = fanOut(pool, group(2, { rounds: 2, progress }));
  await until(() => progress.includes(1));
  controller.abort();
  await expect(task).rejects.toThrow(/aborted/);
  return call;
}
