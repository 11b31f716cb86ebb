// The blocking driver: spin while that pays, then step and sleep in turn.

import { pause, sleep } from "../host/atomics.js";
import { isBusy } from "../queue/table.js";
import { now, sleptThrough } from "../queue/time.js";
import { Lane, lanes } from "./lane.js";
import type { Outcome, Wait } from "./wait.js";

/** Longer than one wake-up, or two threads that have both slept would never catch each other. */
const SPIN_MS = 0.05;
/** The clock is read once per batch, so a quick answer costs no clock read. */
const SPINS_PER_BATCH = 64;
/** Ends the spin if the clock stands still. */
const MAX_BATCHES = 256;
const MAX_BACKOFF = 1023;

/**
 * Each spin that fails quadruples the number of waits that go straight to sleep, and a success takes
 * only an eighth off. So a thread spins only while nearly every spin pays.
 */
function spin(wait: Wait): Outcome | undefined {
  const { region, rule } = wait;
  if (region.spinSkips > 0) {
    region.spinSkips--;
    return;
  }
  for (let batch = 0; batch < MAX_BATCHES; batch++) {
    for (let turn = 0; turn < SPINS_PER_BATCH; turn++) {
      // A spinner has no ticket, so it must not stay outside a queue that is forming.
      if (rule.exclusive && isBusy(region.words)) return;
      const verdict = rule.poll(wait);
      if (verdict === "ok" || verdict === "failed") {
        region.spinBackoff = (region.spinBackoff * 7) >> 3;
        return verdict;
      }
      pause();
    }
    const time = now();
    wait.since ||= time;
    if (time - wait.since >= Math.min(SPIN_MS, wait.timeout)) break;
  }
  region.spinSkips = region.spinBackoff = Math.min(region.spinBackoff * 4 + 1, MAX_BACKOFF);
  return;
}

function sleepInQueue(wait: Wait): Outcome {
  wait.ownLane ??= new Lane(wait);
  const lane = (lanes.size && lanes.get(wait.region.id)) || wait.ownLane;
  lane.join(wait);
  while (!wait.outcome) {
    const { sleepAt, sleepWhile, time, napMs } = lane;
    if (sleep(wait.region.words, sleepAt, sleepWhile, napMs)) sleptThrough(time, napMs);
    lane.step();
  }
  return wait.outcome;
}

export const runBlocking = (wait: Wait): Outcome =>
  wait.start() ?? spin(wait) ?? sleepInQueue(wait);
