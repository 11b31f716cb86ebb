// The host's clock, as a user's tests may leave it.

import { expect, test } from "vitest";
import { runScript } from "../support/index.js";

/** Like Jest's, it returns nothing once it is restored. */
const SPY = `const restores = [];
  function spyOn(object, name) {
    const original = object[name];
    let act = () => original.call(object);
    object[name] = () => act();
    restores.push(() => ([object[name], act] = [original, () => {}]));
  }`;

test.each([
  ["the uptime", 'spyOn(process, "uptime")'],
  ["hrtime", 'spyOn(process, "hrtime")'],
  ["both clocks", 'spyOn(process, "uptime"); spyOn(performance, "now")'],
])("timeouts end after a spy on %s has been restored", async (_, spy) => {
  const { stdout } = await runScript(`${SPY} ${spy};
    const never = new Completion();
    const early = never.waitAsync({ timeout: 20 });
    for (const restore of restores) restore();
    console.log(await early, never.wait({ timeout: 20 }));`);
  expect(stdout).toBe("timed-out timed-out\n");
});

test.each([
  ["the uptime faked before", "process.uptime = () => 0; const never = new Completion();"],
  ["the uptime faked after", "const never = new Completion(); process.uptime = () => 0;"],
  ["hrtime faked before", "process.hrtime = () => [0, 0]; const never = new Completion();"],
  ["hrtime faked after", "const never = new Completion(); process.hrtime = () => [0, 0];"],
])("time waited is real time, with %s the first use", async (_, setUp) => {
  const { stdout } = await runScript(`const { bigint } = process.hrtime; ${setUp}
    const now = () => Number(bigint()) / 1e6;
    const times = [now()];
    const waited = never.waitAsync();
    times.push(now());
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    times.push(now());
    never.complete();
    times.push(now());
    await waited;
    console.log(JSON.stringify([times[2] - times[1], never.snapshot().waitMs, times[3] - times[0]]));`);
  const [least, waitMs, most] = JSON.parse(stdout);
  expect(waitMs).toBeGreaterThanOrEqual(least - 0.01);
  expect(waitMs).toBeLessThanOrEqual(most + 0.01);
});

test.each([
  ["neither", ""],
  ["one", "process.hrtime = () => [0, 0];"],
])("two threads agree on how long a wait has lasted, with hrtime faked in %s", async (_, fake) => {
  const { stdout } = await runScript(`${fake}
    import { once } from "node:events";
    import { Worker } from "node:worker_threads";
    const jobReady = new Completion();
    const source = \`const { parentPort, workerData } = require("node:worker_threads");
      const jobReady = require("thread-completion").Completion.from(workerData);
      const before = process.uptime();
      jobReady.waitAsync();
      parentPort.postMessage([before, process.uptime()]);\`;
    const worker = new Worker(source, { eval: true, workerData: jobReady, execArgv: [] });
    const [[before, after]] = await once(worker, "message");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    const least = (process.uptime() - after) * 1000;
    const [{ waitedMs }] = jobReady.snapshot().waiters;
    console.log(JSON.stringify([least, waitedMs, (process.uptime() - before) * 1000]));
    jobReady.complete();`);
  const [least, waitedMs, most] = JSON.parse(stdout);
  // The start and the difference are each cut to whole milliseconds.
  expect(waitedMs).toBeGreaterThan(least - 2);
  expect(waitedMs).toBeLessThan(most + 2);
});

test("a clock that steps back during a wait adds no time to the total", async () => {
  const { stdout } = await runScript(`
    let time = 5000;
    process.uptime = () => 0;
    performance.now = () => time;
    const jobReady = new Completion();
    const waited = jobReady.waitAsync();
    time = 4000;
    jobReady.complete();
    console.log(await waited, jobReady.snapshot().waitMs);`);
  expect(stdout).toBe("ok 0\n");
});
