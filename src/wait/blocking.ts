// The blocking driver: spin while that pays, then step and sleep in turn.

import { sleep } from "../host/atomics.js";
import { sleptThrough } from "../queue/time.js";
import { catchUp, context, laneAt } from "./context.js";
import { Lane } from "./lane.js";
import type { Outcome } from "./rule.js";
import { spin } from "./spin.js";
import type { Wait } from "./wait.js";

export function block(wait: Wait): Outcome {
  const { region } = wait.rule;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  catchUp(region);
  const outcome = wait.start();
  if (outcome) return outcome;
  // Behind its thread's async waits, it serves them too.
  const lane = laneAt(region);
  if (lane) return queue(wait, lane);
  const { backoffs, sightings } = context();
  return spin(wait, backoffs) ?? queue(wait, new Lane(wait.rule, sightings));
}

function queue(wait: Wait, lane: Lane): Outcome {
  const thread = context();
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
  return result;
}
