// The blocking driver: spin while that pays, then step and sleep in turn.

import { sleep } from "../host/atomics.js";
import { sleptThrough } from "../host/time.js";
import { catchUp, context, laneAt } from "./context.js";
import type { Outcome } from "./rule.js";
import { spin } from "./spin.js";
import type { Wait } from "./wait.js";
import { Lane } from "./wait-list.js";

export function block(wait: Wait): Outcome {
  const { region } = wait.rule;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  catchUp(region);
  const outcome = wait.start();
  if (outcome) return outcome;
  return (laneAt(region) ? undefined : spin(wait, context().backoffs)) ?? queue(wait);
}

function queue(wait: Wait): Outcome {
  const thread = context();
  // Behind its thread's async waits, it serves them too.
  const lane = laneAt(wait.rule.region) ?? new Lane(wait.rule, thread.sightings);
  let result: Outcome | undefined;
  lane.blocker = wait;
  thread.blocked = lane;
  lane.join(wait, (outcome) => {
    result = outcome;
  });
  while (!result) {
    const { seat, time, napMs } = lane;
    if (sleep(seat.table, seat.sleepAt, seat.sleepWhile, napMs)) sleptThrough(time, napMs);
    lane.step();
  }
  thread.blocked = lane.blocker = undefined;
  // A promise hook that ran as one of those settled has used the package, and so it seemed cut short.
  return result === "aborted" ? queue(wait) : result;
}
