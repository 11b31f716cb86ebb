// The blocking driver: spin while that pays, then step and sleep in turn.

import { sleep } from "../host/atomics.js";
import { sleptThrough } from "../host/time.js";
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
  // Behind its thread's async waits, it serves them too.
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
  // A promise hook that ran as one of those settled has used the package, and so it seemed cut short.
  return result === "aborted" ? enqueue(wait) : result;
}
