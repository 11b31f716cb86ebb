// What must not grow with the number of waits, counted in calls of Atomics and in bytes.

import { expect, test } from "vitest";
import { fixture, runScript } from "../support/index.js";

/** `callsOf(name, action)` gives the arguments of each call of that function of Atomics. */
const SPY = `let calls;
  for (const name of ["load", "add", "waitAsync"]) {
    const original = Atomics[name];
    Atomics[name] = (...args) => (calls?.name === name && calls.push(args), original(...args));
  }
  async function callsOf(name, action) {
    calls = Object.assign([], { name });
    await action();
    return [calls, (calls = undefined)][0];
  }`;

async function measure(source) {
  const { stdout, stderr } = await runScript(`${SPY} ${source}`, { flags: ["--expose-gc"] });
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

test("async waits that each sleep share the engine's timers", async () => {
  const [sleeps, timed] = await measure(`
    const jobs = new Channel({ graceMs: 60_000 });
    const sleeps = await callsOf("waitAsync", async () => {
      for (let job = 0; job < 2000; job++) {
        const received = jobs.receiveAsync();
        await new Promise(setImmediate);
        jobs.send(job);
        await received;
        await new Promise(setImmediate);
      }
    });
    console.log(JSON.stringify([sleeps.length, sleeps.filter((args) => args[3] < Infinity).length]));`);
  expect(sleeps).toBeGreaterThan(1000);
  expect(timed).toBeLessThan(5);
});

test("a short timeout that follows a long one ends first", async () => {
  const order = await measure(`
    const order = [];
    const [never, other] = [1, 2].map(() => new Completion({ graceMs: 60_000 }));
    never.waitAsync({ ref: false });
    await new Promise(setImmediate);
    await Promise.all([90, 30].map((timeout) => other.waitAsync({ timeout }).then(() => order.push(timeout))));
    console.log(JSON.stringify([...order, process.uptime() < 25]));`);
  expect(order).toEqual([30, 90, true]);
});

test("waits that their own thread ends at once hold nothing, though the event loop never turns", async () => {
  const bytesPerWait = await measure(`
    async function heapAfter(rounds) {
      for (let round = 0; round < rounds; round++) {
        const jobDone = new Completion({ maxWaiters: 1 });
        const waited = jobDone.waitAsync();
        jobDone.complete();
        await waited;
      }
      gc();
      return process.memoryUsage().heapUsed;
    }
    const before = await heapAfter(2000);
    console.log(((await heapAfter(20_000)) - before) / 20_000);`);
  expect(bytesPerWait).toBeLessThan(30);
});

test.each([
  ["one interrupt", "shared"],
  ["an interrupt each", "new Interrupt(jobs)"],
])("pending waits on %s cost a further call, or a raise, next to nothing", async (_, interrupt) => {
  const loadsPerCall = await measure(`
    const jobs = new Channel({ graceMs: 20 });
    const shared = new Interrupt(jobs);
    for (let count = 0; count < 20_000; count++) jobs.receiveAsync({ interrupt: ${interrupt}, ref: false });
    const loads = await callsOf("load", async () => {
      for (let count = 0; count < 2000; count++) {
        const interrupt = new Interrupt(jobs);
        const received = jobs.receiveAsync({ interrupt });
        interrupt.raise();
        if ((await received).status !== "interrupted") throw new Error("it missed the raise");
      }
    });
    console.log(loads.length / 2000);`);
  expect(loadsPerCall).toBeLessThan(1000);
});

test("senders that have closed and been drained cost a receive that waits nothing", async () => {
  const [few, many] = await measure(`
    async function loadsWith(closed) {
      const jobs = new Channel({ senders: 1024, capacity: 16 });
      for (let count = 0; count < closed; count++) {
        const sender = Channel.from(jobs);
        sender.send(count);
        sender.close();
      }
      while (jobs.tryReceive().status === "ok");
      const round = () => Promise.all([jobs.receiveAsync(), jobs.sendAsync(1)]);
      await round();
      return (await callsOf("add", round)).length + (await callsOf("load", round)).length;
    }
    console.log(JSON.stringify([await loadsWith(1), await loadsWith(1023)]));`);
  expect(many).toBeLessThan(2 * few);
});

test("a default channel for each of 3,000 pool tasks takes under 200 MB", async () => {
  const megabytes = await measure(`
    import { Piscina } from "piscina";
    const pool = new Piscina({ filename: ${JSON.stringify(fixture("send-ten.js"))}, maxThreads: 2, execArgv: [] });
    for (let task = 0; task < 3000; task++) {
      const rows = new Channel();
      await pool.run(rows.handle);
      if ([...rows].length !== 10) throw new Error("a row is missing");
    }
    console.log(process.resourceUsage().maxRSS / 1024);`);
  expect(megabytes).toBeLessThan(200);
});
