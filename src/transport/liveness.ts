// The liveness probe tells a reader, even a blocked one, whether the setter's thread has ended or
// is only busy.
//
// Neither a dead nor a busy thread answers, and `terminate()` runs no handler. But the engine drops
// a thread's async sleeps when the thread ends, and `Atomics.notify` says whether it found a sleep.
// So the setter keeps some spare sleeps pending, and each probe ends one of them. A busy setter
// cannot replace them, so a reader waits twice as long for each probe that is still unanswered.

import { add, cas, load, notifyOne, sleepAsync, store } from "../host/atomics.js";
import { ANSWERS, HAS_ENDED, PROBE_WORD, PROBES, TAKES_PROBES } from "../value/memory.js";

/** The longest that a reader sleeps, and how long it waits before the first probe. */
export const PROBE_MS = 50;
/** Since the delay between probes doubles, a century is not enough to use these up. */
const SPARE_SLEEPS = 40;

export function answerProbes(own: Int32Array): void {
  const sleep = (): void =>
    sleepAsync(own, PROBE_WORD, 0, Infinity, () => {
      sleep();
      add(own, ANSWERS, 1);
    });
  for (let count = 0; count < SPARE_SLEEPS; count++) sleep();
  store(own, TAKES_PROBES, 1);
}

export function hasEnded(own: Int32Array, waitedMs: number): boolean {
  if (!load(own, TAKES_PROBES)) return false;
  const probes = load(own, PROBES);
  const unanswered = (probes - load(own, ANSWERS)) | 0;
  const isDue = waitedMs >= PROBE_MS * 2 ** unanswered && cas(own, PROBES, probes, probes + 1);
  if (isDue && !notifyOne(own, PROBE_WORD)) store(own, HAS_ENDED, 1);
  return load(own, HAS_ENDED) === 1;
}
