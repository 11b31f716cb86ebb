// User code that runs in the middle of a call, as a tracer's does whenever a promise settles.

import { createHook } from "node:async_hooks";
import { Channel, Completion } from "thread-completion";
import { expect, onTestFinished, test } from "vitest";
import { runWhileBlocked, threads } from "../support/index.js";

function traceInto(log) {
  const hook = createHook({ promiseResolve: () => void log.trySend("traced") }).enable();
  onTestFinished(() => hook.disable());
  return hook;
}

test.each(["send", "trySend", "sendAsync"])(
  "a tracer's message does not replace that of a %s",
  async (method) => {
    const [thread] = await threads(1);
    const [jobs, log] = [new Channel({ capacity: 32 }), new Channel()];
    while (jobs.trySend(0));
    const earlier = jobs.sendAsync(1);
    runWhileBlocked(thread, (jobs) => [0, 1, 2, 3].map(() => jobs.receive()), jobs);
    const hook = traceInto(log);
    jobs[method]("second");
    hook.disable();
    expect([await earlier, log.receive().value]).toEqual(["ok", "traced"]);
    expect([jobs.receive().value, jobs.receive().value]).toEqual([1, "second"]);
  },
);

test("a tracer does not end the blocking wait that it runs inside", async () => {
  const [thread] = await threads(1);
  const [jobReady, log] = [new Completion(), new Channel()];
  const earlier = jobReady.waitAsync();
  thread.run((jobReady) => {
    while (jobReady.waiting < 2);
    jobReady.complete();
    while (jobReady.snapshot().pending > 0);
    jobReady.complete();
  }, jobReady);
  const hook = traceInto(log);
  const result = jobReady.wait();
  hook.disable();
  expect([await earlier, result, log.receive().value]).toEqual(["ok", "ok", "traced"]);
});
