// Pools that are set up, broken or closed in ordinary ways. Vitest fails on any uncaught error.

import { once } from "node:events";
import { setEnvironmentData } from "node:worker_threads";
import { Completion } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, test } from "vitest";
import { expectUsable, group, indexes, occupy } from "../support/groups.ts";
import {
  ClosablePiscina,
  createPool,
  fixture,
  Piscina,
  piscina,
  runScript,
  sharedInts,
  until,
} from "../support/index.js";

const createTinypool = (options) => createPool(options, Tinypool);

/** Starts a group of which `running` parties get a thread, while the others stay queued. */
async function startPartly(pool, size, running, options) {
  const progress = sharedInts(size);
  const call = fanOut(pool, group(size, { rounds: 2, progress }), options);
  call.catch(() => {});
  await until(() => progress.filter(Boolean).length >= running);
  return { call };
}

describe.each([
  ["Piscina", createPool],
  ["Tinypool", createTinypool],
])("on %s", (_, create) => {
  describe.each([
    ["throws", /bad config/],
    ["exits", /exited with code: 5/],
    ["missing", /Cannot find module/],
  ])("a worker file that %s", (file, cause) => {
    const filename = fixture(`unloadable/${file}.js`);

    test.each([0, 1, 4])(
      "rejects with the load error, and %d first threads end",
      async (minThreads) => {
        const pool = create({ filename, minThreads, maxThreads: 4 });
        for (let call = 0; call < 3; call++) {
          await expect(fanOut(pool, [1, 2])).rejects.toThrow(cause);
          await until(() => pool.threads.length === 0);
        }
      },
    );

    test("does so too when the pool has an error listener, or is named by the call", async () => {
      const heard = create({ filename, minThreads: 0, maxThreads: 2 }).on("error", () => {});
      const calls = await Promise.allSettled([fanOut(heard, [1, 2]), fanOut(heard, [1])]);
      for (const { reason } of calls) expect(reason.message).toMatch(cause);
      await until(() => heard.threads.length === 0);
      const sound = create({ minThreads: 0, maxThreads: 2 });
      await expect(fanOut(sound, [1, 2], { filename })).rejects.toThrow(cause);
      await expectUsable(sound);
    });
  });

  test("a pool whose first threads failed before the call gives the load error", async () => {
    const pool = create({
      filename: fixture("unloadable/throws.js"),
      minThreads: 2,
      maxThreads: 2,
    });
    pool.on("error", () => {});
    await until(() => pool.threads.length === 0);
    await expect(fanOut(pool, [1, 2])).rejects.toThrow(/bad config/);
    await until(() => pool.threads.length === 0);
  });

  test("a thread that fails to load by chance is tried again", async () => {
    setEnvironmentData("loads", sharedInts(1));
    await expectUsable(
      create({ filename: fixture("unloadable/once.js"), minThreads: 0, maxThreads: 1 }),
    );
  });

  test("a party whose thread ends is the cause, and the pool goes on", async () => {
    const pool = create({ minThreads: 1, maxThreads: 2 });
    const inputs = [{ rounds: 2 }, { rounds: 2, fault: "exit" }];
    await expect(fanOut(pool, inputs)).rejects.toThrow(/exited with code: 3/);
    await expectUsable(pool);
  });

  test.each(["aborted", "terminated"])(
    "another task's thread that is %s is replaced, with more tasks queued behind",
    async (how) => {
      const pool = create({ minThreads: 0, maxThreads: 2, idleTimeout: 5000 });
      const controller = new AbortController();
      const { task } = await occupy(pool, new Completion(), { signal: controller.signal });
      const [thread] = pool.threads;
      const { call } = await startPartly(pool, 2, 1);
      const behind = [1, 2, 3].map((value) => pool.run(value, { name: "echo" }));
      if (how === "aborted") controller.abort();
      else thread.terminate();
      await expect(task).rejects.toThrow(/aborted|exited/);
      expect([await call, await Promise.all(behind)]).toEqual([
        [0, 1],
        [1, 2, 3],
      ]);
      expect(pool.options.minThreads).toBe(0);
    },
  );

  test("threads that are terminated with their group are replaced for other tasks", async () => {
    const pool = create({ minThreads: 0, maxThreads: 2 });
    const [gate, controller] = [new Completion(), new AbortController()];
    const inputs = group(2, { rounds: 1, fault: "block", gate });
    const call = fanOut(pool, inputs, { signal: controller.signal });
    await until(() => gate.waiting === 2);
    const queued = pool.run(7, { name: "echo" });
    controller.abort("enough");
    await expect(call).rejects.toBe("enough");
    expect([await queued, pool.options.minThreads]).toEqual([7, 0]);
  });

  test.each([
    [2, false],
    [0, false],
    [2, true],
  ])(
    "a queued input that cannot be cloned hangs no later call; minThreads %d, isolateWorkers %s",
    async (minThreads, isolateWorkers) => {
      const pool = create({ minThreads, maxThreads: 2, isolateWorkers });
      const gate = new Completion();
      const tasks = [(await occupy(pool, gate)).task, (await occupy(pool, gate)).task];
      const bad = fanOut(pool, [() => {}]).catch(({ name }) => name);
      const queued = pool.run(7, { name: "echo" });
      const good = fanOut(pool, group(2, { rounds: 1 }));
      gate.complete();
      expect(await bad).toBe("TypeError");
      gate.complete();
      expect([await queued, await good]).toEqual([7, [0, 1]]);
      await Promise.all(tasks);
    },
  );

  test("a full queue rejects the call and loses no other task", async () => {
    const pool = create({ minThreads: 2, maxThreads: 2, maxQueue: 1 });
    const gate = new Completion();
    const tasks = [(await occupy(pool, gate)).task, (await occupy(pool, gate)).task];
    const queued = pool.run(7, { name: "echo" });
    await expect(fanOut(pool, group(2, { rounds: 1 }))).rejects.toThrow(/queue/);
    gate.completeAll();
    expect((await Promise.all([queued, ...tasks]))[0]).toBe(7);
  });
});

test("a call in the same tick as destroy rejects, and starts no thread", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  await expectUsable(pool);
  const destroyed = pool.destroy();
  await expect(fanOut(pool, [{ rounds: 1 }])).rejects.toThrow(/destroyed/);
  await destroyed;
  expect(pool.threads).toEqual([]);
});

describe("on Tinypool", () => {
  test("threads that are recycled after each task are replaced", async () => {
    const pool = createTinypool({ minThreads: 1, maxThreads: 2, isolateWorkers: true });
    const gate = new Completion();
    const { task } = await occupy(pool, gate);
    const { call } = await startPartly(pool, 2, 1);
    gate.complete();
    await Promise.all([task, call]);
    await expectUsable(pool);
  });

  test("a pool whose last thread is being recycled is not taken for destroyed", async () => {
    const pool = createTinypool({ minThreads: 1, maxThreads: 1, isolateWorkers: true });
    await expectUsable(pool);
    await pool.run(1, { name: "echo" });
    await expect(pool.run(1, { name: "throwAtOnce" })).rejects.toThrow("at once");
    await expectUsable(pool);
  });

  test("child processes are refused by name", async () => {
    const pool = createTinypool({ minThreads: 0, maxThreads: 2, runtime: "child_process" });
    await expect(fanOut(pool, [1])).rejects.toThrow(/runtime: "worker_threads"/);
  });
});

describe("a pool with no threads at the moment", () => {
  test.each([true, false])("runs a call after close; used before: %s", async (isUsed) => {
    const pool = createPool({ minThreads: 2, maxThreads: 2 });
    if (isUsed) await expectUsable(pool);
    await pool.close();
    await expectUsable(pool);
  });

  test("runs a call after a task was aborted on a thread that was starting", async () => {
    const pool = createPool({ minThreads: 1, maxThreads: 2 });
    await fanOut(pool, [{ rounds: 1 }]);
    // The second abort hits the replacement of the first thread. After that Piscina replaces no crash.
    const [first] = pool.threads;
    const gate = new Completion();
    const controller = new AbortController();
    const { task } = await occupy(pool, gate, { signal: controller.signal });
    controller.abort();
    await Promise.all([task.catch(() => {}), pool.threads[0].terminate(), once(first, "exit")]);
    expect(pool.threads).toEqual([]);
    await expectUsable(pool);
  });
});

test("between calls, an idle thread's crash is the pool's to throw", async () => {
  const { code, stderr } = await runScript(`
    import { Piscina } from "${piscina}";
    import { fanOut } from "thread-completion/piscina";
    const filename = ${JSON.stringify(fixture("tasks.js"))};
    const options = { minThreads: 1, maxThreads: 3, idleTimeout: Infinity, atomics: "disabled" };
    const pool = new Piscina({ filename, execArgv: [], ...options });
    const until = async (isSo) => { while (!isSo()) await new Promise(setImmediate); };
    await fanOut(pool, [{ rounds: 1 }]);
    const gate = new Completion();
    const tasks = [1, 2, 3].map(() => pool.run({ completion: gate }, { name: "block" }));
    await until(() => gate.waiting === 3);
    gate.completeAll();
    await Promise.all(tasks);
    await pool.threads[0].terminate();
    const crash = new Completion();
    await pool.run(crash, { name: "throwWhenIdle" });
    crash.complete();
    await until(() => pool.threads.length === 1);`);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/Error: at once/) });
});

test("an abort whose reason has a message that is no string rejects with it", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  const [controller, reason] = [new AbortController(), { message: Object.create(null) }];
  const call = fanOut(pool, group(2, { rounds: Infinity }), { signal: controller.signal });
  controller.abort(reason);
  await expect(call).rejects.toBe(reason);
  await expectUsable(pool);
});

test("a small group does not overtake a big one that is in line", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  const gate = new Completion();
  const first = fanOut(pool, [{ rounds: 1, fault: "block", gate }]);
  const order = [];
  const later = [2, 1].map((size) =>
    fanOut(pool, group(size, { rounds: 1 })).then(() => order.push(size)),
  );
  await until(() => gate.waiting === 1);
  expect(await pool.run(7, { name: "echo" })).toBe(7);
  gate.complete();
  await Promise.all([first, ...later]);
  expect([order, process.listenerCount("worker")]).toEqual([[2, 1], 0]);
});

test("a party that was taken back never runs", async () => {
  const pool = createPool({ minThreads: 1, maxThreads: 1 });
  const [gate, controller, progress] = [new Completion(), new AbortController(), sharedInts(1)];
  const { task } = await occupy(pool, gate);
  const call = fanOut(pool, [progress], { name: "mark", signal: controller.signal });
  controller.abort("enough");
  await expect(call).rejects.toBe("enough");
  gate.complete();
  await task;
  await expectUsable(pool);
  expect(progress[0]).toBe(0);
});

describe("close", () => {
  test.each([0, 2])(
    "waits for a call that has started, and not for one in line; minThreads %d",
    async (minThreads) => {
      const pool = createPool({ minThreads, maxThreads: 2 }, ClosablePiscina);
      const [gate, progress] = [new Completion(), sharedInts(2)];
      const calls = [group(2, { rounds: 1, fault: "block", gate, progress }), [{ rounds: 1 }]].map(
        (inputs) => fanOut(pool, inputs).catch(({ message }) => message),
      );
      await until(() => gate.waiting === 2);
      const closed = pool.close();
      gate.completeAll();
      await closed;
      expect([await Promise.all(calls), pool.threads]).toEqual([
        [[0, 1], expect.stringMatching(/being closed/)],
        [],
      ]);
    },
  );

  test("refuses the calls and tasks that come after it", async () => {
    const pool = createPool({ minThreads: 2, maxThreads: 2 }, ClosablePiscina);
    const start = () => fanOut(pool, group(2, { rounds: 1 })).catch(({ message }) => message);
    const [first, , late, task] = await Promise.all([
      start(),
      pool.close(),
      start(),
      pool.run(1).catch(({ name }) => name),
    ]);
    expect([first, late, task]).toEqual([
      [0, 1],
      expect.stringMatching(/being closed/),
      "AbortError",
    ]);
  });

  test("ends a group that outlasts closeTimeout, and those in line", async () => {
    const pool = createPool({ minThreads: 2, maxThreads: 2, closeTimeout: 20 });
    const calls = Promise.allSettled(
      [1, 2].map(() => fanOut(pool, group(2, { rounds: Infinity }))),
    );
    const errors = [];
    await pool.on("error", ({ message }) => errors.push(message)).close();
    expect((await calls).map(({ reason }) => reason.message).join()).toMatch(
      /Terminating.*destroyed/,
    );
    expect([errors, pool.options.closeTimeout]).toEqual([["Close operation timed out"], 20]);
  });

  test("with force, it ends a group that is still queued", async () => {
    const pool = createPool({ minThreads: 2, maxThreads: 2 });
    const gate = new Completion();
    const { task } = await occupy(pool, gate);
    const { call } = await startPartly(pool, 2, 1);
    const closed = Promise.allSettled([task, pool.close({ force: true })]);
    await expect(call).rejects.toThrow(/aborted/);
    gate.complete();
    await closed;
  });

  test("a group that loses a thread meanwhile ends without waiting for other tasks", async () => {
    const pool = createPool(
      { minThreads: 3, maxThreads: 3, closeTimeout: 3_600_000 },
      ClosablePiscina,
    );
    const [gate, controller] = [new Completion(), new AbortController()];
    const slow = await occupy(pool, gate);
    const lost = await occupy(pool, gate, { signal: controller.signal });
    const { call } = await startPartly(pool, 3, 1);
    pool.close();
    controller.abort();
    await expect(lost.task).rejects.toThrow(/aborted/);
    await expect(call).rejects.toThrow(/being closed/);
    gate.completeAll();
    await slow.task.catch(() => {});
  });
});

class CarelessQueue extends Piscina.ArrayTaskQueue {
  remove(task) {
    this.tasks.splice(this.tasks.indexOf(task), 1);
  }
}

describe.each([
  ["FixedQueue", Piscina.FixedQueue],
  ["ArrayTaskQueue", Piscina.ArrayTaskQueue],
  ["a queue that takes for granted that it holds the task", CarelessQueue],
])("with %s", (_, Queue) => {
  test.each([
    [0, 0],
    [1, 0],
    [1, 1],
    [2, 2],
  ])(
    "a group ends behind %d tasks, after %d have left, and others' tasks survive",
    async (ahead, leaving) => {
      const taskQueue = new Queue();
      const pool = createPool({ minThreads: 3, maxThreads: 3, taskQueue });
      const gate = new Completion();
      const tasks = [];
      for (const _ of indexes(3)) tasks.push((await occupy(pool, gate)).task);
      for (const _ of indexes(ahead)) tasks.push(pool.run({ completion: gate }, { name: "block" }));
      const controller = new AbortController();
      const call = fanOut(pool, group(3, { rounds: 1 }), { signal: controller.signal });
      const behind = indexes(3).map((value) => pool.run(value, { name: "echo" }));
      gate.complete(leaving);
      await until(() => pool.completed >= leaving);
      controller.abort("enough");
      await expect(call).rejects.toBe("enough");
      gate.completeAll();
      await Promise.all(tasks);
      expect(await Promise.all(behind)).toEqual(indexes(3));
      expect(Object.hasOwn(taskQueue, "remove")).toBe(false);
      await expectUsable(pool);
    },
  );
});
