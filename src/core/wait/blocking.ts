// The blocking driver. It spins while spinning pays off, and then queues the wait, steps the wait
// list and sleeps in `Atomics.wait` between the steps.

import { sleep } from "../../host/atomics.js";
import { sleptThrough } from "../../host/time.js";
import { catchUp, context, waitListAt } from "./context.js";
import type { Outcome } from "./rule.js";
import { spin } from "./spin.js";
import type { Wait } from "./wait.js";
import { WaitList } from "./wait-list.js";

export function block(wait: Wait): Outcome {
  const { region } = wait.rule;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  catchUp(region);
  const outcome = wait.start();
  if (outcome) return outcome;
  return (waitListAt(region) ? undefined : spin(wait, context().backoffs)) ?? enqueue(wait);
}

function enqueue(wait: Wait): Outcome {
  const thread = context();
  // If the thread has async waits in this queue, this wait joins their list and steps them too.
  const list = waitListAt(wait.rule.region) ?? new WaitList(wait.rule, thread.lastSeen);
  let result: Outcome | undefined;
  list.blocker = wait;
  thread.blocked = list;
  list.join(wait, (outcome) => {
    result = outcome;
  });
  while (!result) {
    const { registration, time, sleepMs } = list;
    if (sleep(registration.queue, registration.sleepAt, registration.sleepWhile, sleepMs))
      sleptThrough(time, sleepMs);
    list.step();
  }
  thread.blocked = list.blocker = undefined;
  // "aborted" means that a promise hook called into the package while one of those async waits
  // settled. That call took this wait for one that was cut short, and removed it, so it queues
  // again.
  return result === "aborted" ? enqueue(wait) : result;
}
