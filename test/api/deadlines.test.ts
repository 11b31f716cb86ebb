// What happens when a deadline passes while its wait is queued. On a real clock, a thread that loses
// its core inside the call may rightly time out before it has queued. So here the clock stands still,
// and time passes only in a wait that sleeps to its end.

import { Barrier, Completion, waitAnyAsync } from "thread-completion";
import { beforeAll, expect, test } from "vitest";
import { runWhileBlocked, sharedInts, threads } from "../support/index.js";

/** So long that only a wake-up can end a wait within the test. */
const graceMs = 60_000;

beforeAll(() => {
  const { uptime } = process;
  process.uptime = performance.now = () => 0;
  // The package keeps the first clock that it reads.
  new Completion().snapshot();
  process.uptime = uptime;
  delete performance.now;
});

test("a stall brings no deadline nearer while the clock stands still", async () => {
  const ready = new Completion();
  const result = ready.waitAsync({ timeout: 1 });
  Atomics.wait(sharedInts(1), 0, 0, 2);
  // This would end a wait whose time was up.
  ready.isDone();
  ready.complete();
  expect(await result).toBe("ok");
});

test("a completion that is there wins over a timeout that has run out", async () => {
  const ready = new Completion();
  const [thread] = await threads(1);
  const result = ready.waitAsync({ timeout: 1 });
  // The event loop does not turn, so the wait finds both at once.
  runWhileBlocked(thread, (ready) => ready.complete(), ready);
  new Completion().wait({ timeout: 2 });
  expect(await result).toBe("ok");
});

test("async waits time out in the order of their deadlines", async () => {
  const ready = new Completion();
  const order = [];
  const deadlines = [200, 50, 150, 250, 100];
  const waits = deadlines.map(async (deadline) => {
    await ready.waitAsync({ timeout: deadline });
    order.push(deadline);
  });
  await Promise.all(waits);
  expect(order).toEqual([50, 100, 150, 200, 250]);
});

test("a completion that is there wins over another source's timeout", async () => {
  const [thread] = await threads(1);
  const sources = [new Completion({ graceMs }), new Completion({ graceMs })];
  const first = waitAnyAsync(sources, { timeout: 20 });
  runWhileBlocked(thread, (source) => source.complete(), sources[1]);
  new Completion().wait({ timeout: 21 });
  expect([sources[0].waiting, (await first).index]).toEqual([0, 1]);
});

test("the time for which a party waits out an action counts against its timeout", async () => {
  const barrier = new Barrier(2, { graceMs });
  const waits = [barrier.waitAsync()];
  const action = () => {
    waits.push(barrier.waitAsync({ timeout: 30 }));
    new Completion().wait({ timeout: 31 });
  };
  barrier.wait({ action });
  // It arrives first, with no time left, and so breaks the round that this wait would fill.
  expect(() => barrier.wait()).toThrow(/timed out/);
  expect(await Promise.all(waits)).toEqual(["ok", "timed-out"]);
});

test("a party that came meanwhile still times out in the next round", async () => {
  const barrier = new Barrier(2, { graceMs });
  const waits = [barrier.waitAsync()];
  const action = () => void waits.push(barrier.waitAsync({ timeout: 20 }));
  waits.unshift(barrier.wait({ action }));
  expect(await Promise.all(waits)).toEqual(["ok", "ok", "timed-out"]);
});
