// Who is passed, when, and what becomes of those who were only slow.

import { runInNewContext } from "node:vm";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { expect, test } from "vitest";
import { queue, raiseFlag, runScript, sharedInts, threads, until } from "../support/index.js";

/** Lets time pass, which is the condition here, without a look at the queue. */
const age = (ms) => new Completion().waitAsync({ timeout: ms });

test.each([19, 60_001, 20.5, "100"])("graceMs %j is refused by name", (graceMs) => {
  expect(() => new Completion({ graceMs })).toThrow(/graceMs must be an integer from 20 to 60000/);
});

test.each([
  () => new Completion({ graceMs: 500 }),
  () => new Latch(1, { graceMs: 500 }),
  () => new Barrier(3, { graceMs: 500 }),
])("object %# forgets the dead within twice its graceMs, on every thread", async (create) => {
  const target = create();
  const [doomed, observer] = await threads(2);
  await queue(doomed, target);
  await doomed.terminate();
  const ms = await observer.run((target) => {
    const start = performance.now();
    while (target.waiting > 0);
    return performance.now() - start;
  }, target);
  expect(ms).toBeGreaterThan(500);
  expect(ms).toBeLessThan(1000);
});

test("a long graceMs keeps a silent waiter's place", async () => {
  const jobReady = new Completion({ graceMs: 60_000 });
  const [doomed] = await threads(1);
  await queue(doomed, jobReady);
  await doomed.terminate();
  jobReady.complete();
  expect(jobReady.wait({ timeout: 2200 })).toBe("timed-out");
});

test("the room of the long dead comes back for a thread that has never seen them", async () => {
  const jobReady = new Completion({ maxWaiters: 1, graceMs: 200 });
  const [doomed, fresh] = await threads(2);
  await queue(doomed, jobReady);
  await doomed.terminate();
  await age(400);
  const result = fresh.run((jobReady) => jobReady.wait({ timeout: 600 }), jobReady);
  expect(await result).toBe("timed-out");
});

test("a table full of the living is refused, however long they have waited", async () => {
  const jobReady = new Completion({ maxWaiters: 1, graceMs: 400 });
  const { result } = await queue((await threads(1))[0], jobReady);
  await age(500);
  expect(() => jobReady.wait()).toThrow(/maxWaiters/);
  await expect(jobReady.waitAsync()).rejects.toThrow(/maxWaiters/);
  jobReady.complete();
  expect(await result).toBe("ok");
});

test("an evicted thread does not take another's wait in its old slot for its own", async () => {
  const jobReady = new Completion({ graceMs: 300 });
  const [first, a, b] = await threads(3);
  const [thawA, thawB] = [sharedInts(1), sharedInts(1)];
  const freeze = (jobReady, thawed, posts) => {
    const result = jobReady.waitAsync();
    Atomics.wait(thawed, 0, 0);
    if (posts) jobReady.complete();
    return result;
  };
  // A gets the second slot and B the first, so that A comes back into B's.
  const leaving = await queue(first, jobReady);
  const older = a.run(freeze, jobReady, thawA, false);
  await until(() => jobReady.waiting === 2);
  jobReady.complete();
  await leaving.result;
  const younger = b.run(freeze, jobReady, thawB, true);
  await until(() => jobReady.waiting === 2);
  await until(() => jobReady.waiting === 0);
  // A tries its own slot first, so that must be taken. The waits in both slots leave afterwards.
  const [stopFirst, stopSecond] = [new Interrupt(jobReady), new Interrupt(jobReady)];
  const inFirst = await queue(first, jobReady, { interrupt: stopFirst });
  const inSecond = jobReady.waitAsync({ interrupt: stopSecond });
  stopFirst.raise();
  await inFirst.result;
  raiseFlag(thawA);
  await until(() => jobReady.waiting === 2);
  stopSecond.raise();
  await inSecond;
  raiseFlag(thawB);
  expect(await Promise.race([older.then(() => "A"), younger.then(() => "B")])).toBe("A");
});

test("a blocking wait goes behind its own thread's async wait, even one that was evicted", async () => {
  const jobReady = new Completion({ graceMs: 50 });
  const [thread] = await threads(1);
  const thawed = sharedInts(1);
  const results = thread.run(
    async (jobReady, thawed) => {
      const earlier = jobReady.waitAsync();
      Atomics.wait(thawed, 0, 0);
      return [jobReady.wait({ timeout: 0 }), await earlier];
    },
    jobReady,
    thawed,
  );
  await until(() => jobReady.waiting === 1);
  await until(() => jobReady.waiting === 0);
  jobReady.complete();
  raiseFlag(thawed);
  expect(await results).toEqual(["timed-out", "ok"]);
});

test.each([0, 1])(
  "a blocking wait that is cut short beside %d async ones takes nothing",
  async (asyncWaits) => {
    const jobReady = new Completion();
    const waits = Array.from({ length: asyncWaits }, () => jobReady.waitAsync());
    expect(() => runInNewContext("jobReady.wait()", { jobReady }, { timeout: 50 })).toThrow(
      /timed out/,
    );
    jobReady.complete(asyncWaits + 1);
    await Promise.all(waits);
    expect([jobReady.waiting, jobReady.tryWait()]).toEqual([0, true]);
  },
);

test.each([3_600_000, -3_600_000])(
  "a clock that is %d ms off passes only the dead",
  async (skew) => {
    const { stdout, stderr } = await runScript(`
    import { once } from "node:events";
    import { Worker } from "node:worker_threads";
    const jobReady = new Completion({ graceMs: 400 });
    const start = (source) => new Worker(\`
      const { parentPort, workerData } = require("node:worker_threads");
      const jobReady = () => require("thread-completion").Completion.from(workerData);
      \${source}\`, { eval: true, workerData: jobReady, execArgv: [] });
    const waiter = start("jobReady().wait({ count: 2 })");
    while (jobReady.waiting === 0);
    jobReady.complete();
    const skewed = start(\`
      const [now, date, uptime] = [performance.now.bind(performance), Date.now, process.uptime];
      process.uptime = () => uptime() + ${skew} / 1000;
      performance.now = () => now() + ${skew};
      Date.now = () => date() + ${skew};
      parentPort.postMessage([jobReady().tryWait(), jobReady().wait({ timeout: 1000 })]);
      parentPort.once("message", () => parentPort.postMessage(jobReady().wait()));\`);
    console.log(...(await once(skewed, "message"))[0]);
    await waiter.terminate();
    skewed.postMessage("go");
    console.log((await once(skewed, "message"))[0]);`);
    expect({ stdout, stderr }).toEqual({ stdout: "false timed-out\nok\n", stderr: "" });
  },
);
