// Ending one wait must not serve or harm another.

import { Channel, Completion, Interrupt } from "thread-completion";
import { describe, expect, test } from "vitest";
import { queue, runWhileBlocked, threads, until } from "../support/index.js";

const endsOf = async (calls) =>
  (await Promise.allSettled(calls)).map(({ value, reason }) => reason ?? value.status ?? value);

function aborting(_target, prepare = (_signal) => {}) {
  const controller = new AbortController();
  prepare(controller.signal);
  return [{ signal: controller.signal }, () => controller.abort("aborted")];
}

describe.each([
  ["one signal", "aborted", aborting],
  [
    "a signal that has an earlier listener",
    "aborted",
    (target) =>
      aborting(target, (signal) => signal.addEventListener("abort", () => target.waiting)),
  ],
  [
    "one interrupt",
    "interrupted",
    (target) => {
      const interrupt = new Interrupt(target);
      return [{ interrupt }, () => interrupt.raise()];
    },
  ],
])("waits on %s", (_, ending, causeOf) => {
  test("leave no gap in a sender's messages", async () => {
    const lines = new Channel({ capacity: 64 });
    const [options, end] = causeOf(lines);
    lines.send("a".repeat(30));
    const sends = [lines.sendAsync("b".repeat(30), options), lines.sendAsync("c", options)];
    end();
    expect([await endsOf(sends), lines.snapshot().pending]).toEqual([[ending, ending], 1]);
  });

  test("take no completion as they move up", async () => {
    const slotFree = new Completion();
    const [options, end] = causeOf(slotFree);
    slotFree.complete();
    const waits = [slotFree.waitAsync({ count: 2, ...options }), slotFree.waitAsync(options)];
    const other = slotFree.waitAsync();
    end();
    expect(await endsOf([...waits, other])).toEqual([ending, ending, "ok"]);
  });
});

test("receives on one signal take no message that has come meanwhile", async () => {
  const jobs = new Channel();
  const [thread] = await threads(1);
  const [options, abort] = aborting(jobs);
  const receives = [jobs.receiveAsync(options), jobs.receiveAsync(options)];
  runWhileBlocked(thread, (jobs) => jobs.send("job"), jobs);
  abort();
  expect([await endsOf(receives), jobs.tryReceive().value]).toEqual([
    ["aborted", "aborted"],
    "job",
  ]);
});

test("a timeout does not end an older wait that is waiting for a dead thread's room", async () => {
  const jobReady = new Completion({ maxWaiters: 1, graceMs: 200 });
  const [doomed] = await threads(1);
  await queue(doomed, jobReady);
  await until(() => jobReady.snapshot().waiters[0].waitedMs > 220);
  await doomed.terminate();
  const [untimed, timed] = [jobReady.waitAsync(), jobReady.waitAsync({ timeout: 20 })];
  expect(await timed).toBe("timed-out");
  jobReady.complete();
  expect(await untimed).toBe("ok");
});
