// The liveness probe tells a thread, even a blocked one, whether another thread has ended or is only
// busy. A reader probes the setter of a shared value, and a caller the thread that it has called.
//
// Neither a dead nor a busy thread answers, and `terminate()` runs no handler. But the engine drops
// a thread's async sleeps when the thread ends, and `Atomics.notify` says whether it found a sleep.
// So the probed thread keeps some spare sleeps pending, and each probe ends one of them. A busy thread
// cannot replace them, so the delay before a probe doubles with each one that is still unanswered.

import { add, cas, load, notifyOne, sleepAsync, store } from "../../host/atomics.js";

/** Set once the thread has its spare sleeps. The main thread needs none, as it ends with the process. */
export const TAKES_PROBES = 0;
/** The word that the spare sleeps are on. */
export const PROBE_WORD = 1;
/** How many of those sleeps probes have ended, and how many the thread has replaced. */
export const PROBES = 2;
export const ANSWERS = 3;
/** Set once a probe has found no sleep to end. */
const HAS_ENDED = 4;
export const LIVENESS_WORDS = 5;

/** The longest that a prober sleeps, and how long it waits before the first probe. */
export const PROBE_MS = 50;
/** Since the delay between probes doubles, a century is not enough to use these up. */
const SPARE_SLEEPS = 40;

export function answerProbes(words: Int32Array): void {
  const sleep = (): void =>
    sleepAsync(words, PROBE_WORD, 0, Infinity, () => {
      sleep();
      add(words, ANSWERS, 1);
    });
  for (let count = 0; count < SPARE_SLEEPS; count++) sleep();
  store(words, TAKES_PROBES, 1);
}

export function hasEnded(words: Int32Array, waitedMs: number): boolean {
  if (!load(words, TAKES_PROBES)) return false;
  const probes = load(words, PROBES);
  const unanswered = (probes - load(words, ANSWERS)) | 0;
  const isDue = waitedMs >= PROBE_MS * 2 ** unanswered && cas(words, PROBES, probes, probes + 1);
  if (isDue && !notifyOne(words, PROBE_WORD)) store(words, HAS_ENDED, 1);
  return load(words, HAS_ENDED) === 1;
}
