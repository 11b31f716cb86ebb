import { createRequire } from "node:module";
import { Barrier, Completion, Latch } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { describe, expect, test } from "vitest";
import { expectUsable, group, indexes, occupy } from "../support/groups.ts";
import { createPool, fixture, Piscina, sharedInts, until } from "../support/index.js";

describe.each(["sync", "async", "disabled"])("with atomics: %s", (atomics) => {
  const poolOf = (maxThreads, options) =>
    createPool({ atomics, minThreads: 1, maxThreads, idleTimeout: 5000, ...options });

  test.each([
    [2, 30_000],
    [5, 10_000],
  ])("%d parties go %d rounds with none ever a round ahead", async (parties, rounds) => {
    const progress = sharedInts(parties);
    await fanOut(poolOf(parties), group(parties, { rounds, progress }));
    expect([...progress]).toEqual(group(parties, rounds));
  });

  test("many calls of mixed sizes, among ordinary tasks, all finish", async () => {
    const pool = poolOf(4);
    const otherCopy = createRequire(import.meta.url)("thread-completion/piscina").fanOut;
    const sizes = indexes(60).map((call) => 1 + ((call * 7) % 4));
    const calls = sizes.map((size, call) =>
      Promise.all([
        (call % 3 ? fanOut : otherCopy)(pool, group(size, { rounds: 20 })),
        pool.run(call, { name: "echo" }),
      ]),
    );
    expect(await Promise.all(calls)).toEqual(sizes.map((size, call) => [indexes(size), call]));
  });

  test("a task that throws, exits or returns early is the cause, and the pool goes on", async () => {
    const pool = poolOf(3);
    for (const [fault, cause] of [
      ["throw", /^the real cause$/],
      ["exit", /exited with code: 3/],
      ["return", /task 1 returned while others still wait/],
    ]) {
      const inputs = [{ rounds: 5 }, { rounds: 5, fault, at: 3 }, { rounds: 5 }];
      await expect(fanOut(pool, inputs)).rejects.toThrow(cause);
      await expectUsable(pool);
    }
  });

  test("an abort rejects with its reason and costs no thread", async () => {
    const pool = poolOf(3, { minThreads: 3 });
    const before = pool.threads;
    const progress = sharedInts(3);
    const controller = new AbortController();
    const call = fanOut(pool, group(3, { rounds: Infinity, progress }), {
      signal: controller.signal,
    });
    await until(() => progress[0] > 10);
    controller.abort("enough");
    await expect(call).rejects.toBe("enough");
    await expectUsable(pool);
    expect(pool.threads.every((worker, index) => worker === before[index])).toBe(true);
  });

  test("destroying the pool mid-round rejects the running call and those in line", async () => {
    const pool = poolOf(2);
    const progress = sharedInts(2);
    const calls = Promise.allSettled([
      fanOut(pool, group(2, { rounds: Infinity, progress })),
      fanOut(pool, group(2, { rounds: 1 })),
    ]);
    await until(() => progress[0] > 10);
    await pool.destroy();
    const [running, inLine] = await calls;
    expect(running.reason.message).toMatch(/Terminating worker thread/);
    expect(inLine.reason.message).toMatch(/destroyed/);
    expect(pool.threads).toEqual([]);
  });

  test("a thread lost to another task's abort is replaced for a queued party", async () => {
    const pool = poolOf(2);
    const controller = new AbortController();
    const { task } = await occupy(pool, new Completion(), { signal: controller.signal });
    const progress = sharedInts(2);
    const call = fanOut(pool, group(2, { rounds: 3, progress }));
    await until(() => progress.includes(1));
    controller.abort();
    await expect(task).rejects.toThrow(/aborted/);
    expect(await call).toEqual([0, 1]);
  });
});

test("each task gets its input, index, parties and barrier, from the chosen export", async () => {
  const pool = createPool({ filename: null, maxThreads: 2 });
  const options = { name: "describe", filename: fixture("tasks.js") };
  expect(await fanOut(pool, ["a", "b"], options)).toEqual([
    ["a", 0, 2, 2],
    ["b", 1, 2, 2],
  ]);
  expect(await fanOut(pool, [])).toEqual([]);
});

test("a call that cannot work is refused by name, and runs nothing", async () => {
  const pool = createPool({ maxThreads: 2 });
  const shared = createPool({ maxThreads: 4, concurrentTasksPerWorker: 2 });
  await expect(fanOut(pool, [1, 2, 3])).rejects.toThrow(/maxThreads is 2/);
  await expect(fanOut(shared, [1, 2])).rejects.toThrow(/concurrentTasksPerWorker/);
  const balanced = createPool({ maxThreads: 2, loadBalancer: (_, workers) => workers[0] });
  await expect(fanOut(balanced, [1, 2])).rejects.toThrow(/without a loadBalancer/);
  await expect(fanOut({}, [1])).rejects.toThrow(/Piscina pool/);
  await expect(fanOut(pool, 2)).rejects.toThrow(/inputs must be an array/);
  await expect(fanOut(pool, [1], { timeout: 5 })).rejects.toThrow(/Unknown option "timeout"/);
  await expect(fanOut(pool, [1], { signal: {} })).rejects.toThrow(/AbortSignal/);
  await expect(fanOut(pool, [1], { name: 5 })).rejects.toThrow(/name must be a string/);
  await expect(fanOut(pool, [1], { signal: AbortSignal.abort("why") })).rejects.toBe("why");
  expect(pool.completed + shared.completed).toBe(0);
});

test("an input that cannot be cloned rejects, and leaves no thread blocked", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  await expect(fanOut(pool, [{ rounds: 1 }, { rounds: 1, callback() {} }])).rejects.toThrow(
    /fanOut cannot send value.callback/,
  );
  await expectUsable(pool);
});

test.each([0, 1])(
  "a full maxQueue of %d rejects, and leaves no thread blocked",
  async (maxQueue) => {
    const pool = createPool({ minThreads: 2, maxThreads: 2, maxQueue });
    const gate = new Completion();
    const tasks = [(await occupy(pool, gate)).task];
    if (maxQueue) tasks.push((await occupy(pool, gate)).task, pool.run(1, { name: "echo" }));
    await expect(fanOut(pool, group(2, { rounds: 1 }))).rejects.toThrow(/queue/);
    gate.completeAll();
    await Promise.all(tasks);
    await expectUsable(pool);
  },
);

test("an abort ends a call that is in line, or half started, without waiting for the pool", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  const gate = new Completion();
  const { task } = await occupy(pool, gate);
  const progress = sharedInts(2);
  const controller = new AbortController();
  const start = () =>
    fanOut(pool, group(2, { rounds: 1, progress }), { signal: controller.signal }).catch(String);
  const calls = [start(), start()];
  await until(() => progress.includes(1));
  controller.abort("enough");
  expect(await Promise.all(calls)).toEqual(["enough", "enough"]);
  gate.complete();
  await task;
  await expectUsable(pool);
});

test("a task that ignores the barrier is terminated as a last resort", async () => {
  const pool = createPool({ minThreads: 1, maxThreads: 2 });
  const gate = new Completion();
  const controller = new AbortController();
  const call = fanOut(pool, [{ rounds: 1 }, { rounds: 1, fault: "block", gate }], {
    signal: controller.signal,
  });
  await until(() => gate.waiting === 1);
  controller.abort("enough");
  await expect(call).rejects.toBe("enough");
  await expectUsable(pool);
});

test("the real cause wins over an earlier error that only echoes the barrier", async () => {
  const pool = createPool({ minThreads: 2, maxThreads: 2 });
  const echoed = new Completion();
  const call = fanOut(pool, [echoed, echoed], { name: "throwLate" });
  await until(() => pool.completed === 1);
  echoed.complete();
  await expect(call).rejects.toThrow(/^the real cause$/);
});

test("inputs are moved by Piscina.move and by transferList, at once or from the queue", async () => {
  const pool = createPool({ minThreads: 1, maxThreads: 4, name: "sumBytes" });
  const bytes = indexes(4).map((index) => new Uint8Array(8).fill(index + 1));
  const inputs = [
    Piscina.move(bytes[0]),
    Piscina.move(bytes[1].buffer),
    { bytes: bytes[2] },
    bytes[3],
  ];
  const transferList = (input, index) =>
    index === 0 ? [input.buffer] : index === 2 ? [input.bytes.buffer] : [];
  expect(await fanOut(pool, inputs, { transferList })).toEqual([8, 16, 24, 32]);
  expect(bytes.map(({ length }) => length)).toEqual([0, 0, 0, 8]);
});

test("a bad transferList is refused by name, and moves nothing", async () => {
  const pool = createPool({ maxThreads: 2, name: "sumBytes" });
  const buffer = new ArrayBuffer(8);
  const call = (transferList) => fanOut(pool, [buffer, buffer], { transferList });
  await expect(call([buffer])).rejects.toThrow(/transferList must be a function/);
  await expect(call((input) => input)).rejects.toThrow(/must return an array/);
  await expect(call((input) => [input])).rejects.toThrow(/one object to inputs 0 and 1/);
  expect([buffer.byteLength, pool.completed]).toEqual([8, 0]);
});

describe("alsoFail", () => {
  const gates = [
    () => new Completion(),
    () => new Latch(1, { name: "rows" }),
    () => new Barrier(2),
  ];

  test.each(gates)("a task blocked on gate %# is released and keeps its thread", async (create) => {
    const pool = createPool({ minThreads: 2, maxThreads: 2, name: "throwBesideGate" });
    const [gate, before] = [create(), pool.threads];
    const call = fanOut(pool, group(2, { gate }), { alsoFail: [gate.handle] });
    await expect(call).rejects.toThrow(/^the real cause$/);
    expect(pool.threads.filter((thread) => before.includes(thread))).toHaveLength(2);
    await expect(gate.waitAsync()).rejects.toMatchObject({ cause: { name: "RangeError" } });
  });

  test.each(gates)("an earlier echo from gate %# is not taken for the cause", async (create) => {
    const pool = createPool({ minThreads: 2, maxThreads: 2, name: "throwBesideGate" });
    const [gate, echoed] = [create(), new Completion()];
    const call = fanOut(pool, group(2, { gate, echoed }), { alsoFail: [gate] });
    await until(() => pool.completed === 1);
    echoed.complete();
    await expect(call).rejects.toThrow(/^the real cause$/);
  });

  test("success and bad input leave them alone; an abort before the start does not", async () => {
    const pool = createPool({ maxThreads: 2 });
    const alsoFail = [new Completion()];
    await fanOut(pool, group(2, { rounds: 1 }), { alsoFail });
    await expect(fanOut(pool, [1, 2, 3], { alsoFail })).rejects.toThrow(/maxThreads/);
    await expect(fanOut(pool, [1], { alsoFail: alsoFail[0] })).rejects.toThrow(/must be an array/);
    await expect(fanOut(pool, [1], { alsoFail: [...alsoFail, 5] })).rejects.toThrow(
      /alsoFail needs/,
    );
    expect(alsoFail[0].tryWait()).toBe(false);
    await expect(fanOut(pool, [1], { alsoFail, signal: AbortSignal.abort("why") })).rejects.toBe(
      "why",
    );
    expect(() => alsoFail[0].tryWait()).toThrow(/why/);
  });
});
