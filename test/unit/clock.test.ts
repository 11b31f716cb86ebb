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
  ["before", "process.uptime = () => 0; const never = new Completion();"],
  ["after", "const never = new Completion(); process.uptime = () => 0;"],
])("time waited is real time, with the uptime faked %s the first use", async (_, setUp) => {
  const { stdout } = await runScript(`${setUp}
    const now = () => Number(process.hrtime.bigint()) / 1e6;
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
