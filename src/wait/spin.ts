// Whether a blocking wait spins before it queues, and for how long. That decides only its speed.

import { pause } from "../host/atomics.js";
import { countCores } from "../host/cores.js";
import { isBusy } from "../queue/table.js";
import { type Moment, stamp } from "../queue/time.js";
import type { Outcome } from "./rule.js";
import type { Wait } from "./wait.js";

/** Longer than one wake-up, or two threads that have both slept would never catch each other. */
const SPIN_MS = 0.05;
/** The clock is read once per batch, so a quick answer costs no clock read. */
const SPINS_PER_BATCH = 64;
/** Ends the spin if the clock stands still. */
const MAX_BATCHES = 256;
const MAX_BACKOFF = 1023;

/**
 * Each spin that fails sends a quarter more of the waits to come straight to sleep, and one that
 * succeeds halves their number. So a bad spell costs little more after its end than it lasted.
 */
export interface Backoff {
  /** How many waits to come will not spin, and how many that was last time. */
  skips: number;
  length: number;
}

/** For the first wait of each instance. A gate, or a view made for one task, never has a second. */
export const firstWaits: Backoff = { skips: 0, length: 0 };

interface Spinner extends Wait {
  backoff: Backoff | undefined;
  /** Whether it waits for threads that need its core. */
  readonly isInCrowd: boolean;
  readonly clock: Moment;
}

/**
 * With two threads to each core, a spin keeps one of them from running. Two threads in all are left
 * to the backoff, since Node 20 takes a third of a millisecond in each thread to count the cores.
 */
export const isCrowd = (threads: number): boolean => threads > 2 && threads >= 2 * countCores();

/** Returns the wait's outcome, or nothing if it must queue. */
export function spin(wait: Spinner): Outcome | undefined {
  const { rule, words, clock, backoff = firstWaits } = wait;
  if (wait.isInCrowd) return;
  wait.backoff ??= { skips: 0, length: 0 };
  if (backoff.skips > 0) {
    backoff.skips--;
    return;
  }
  for (let batch = 0; batch < MAX_BATCHES; batch++) {
    for (let turn = 0; turn < SPINS_PER_BATCH; turn++) {
      // A spinner has no ticket, so it must not stay outside a queue that is forming.
      if (rule.takeAtOnce && isBusy(words)) return;
      const verdict = rule.poll(wait);
      if (verdict === "ok" || verdict === "failed") {
        backoff.length >>= 1;
        return verdict;
      }
      pause();
    }
    stamp(clock);
    wait.since ||= clock.time;
    if (clock.time - wait.since >= Math.min(SPIN_MS, wait.timeout)) break;
  }
  backoff.length = Math.min(backoff.length + (backoff.length >> 2) + 1, MAX_BACKOFF);
  backoff.skips = backoff.length;
  return;
}
