// Epochs. `reinit` never reopens a closed state word: it moves on to the next word of a ring. A wait
// keeps reading the word of the epoch in which it began, so no `reinit` takes its outcome back.

import { cas, load, peek } from "../host/atomics.js";
import { EPOCH, EPOCHS, FAILURE_WORDS, FAILURES, STATES } from "../memory/layout.js";

/** The index of an epoch's state word. */
export const stateAt = (epoch: number): number => STATES + (epoch & (EPOCHS - 1));

/**
 * Whether the ring has come round, so that the state word just read may be a later epoch's. If it is,
 * EPOCH was moved on before that word was written, and so before this plain read.
 */
export const isOverwritten = (words: Int32Array, epoch: number): boolean =>
  ((peek(words, EPOCH) - epoch) | 0) >= EPOCHS - 1;

/**
 * Opens the epoch after a closed one. Any number of threads may try, and any may die half way. A
 * late one does no harm: each epoch leaves a different value in its word, so the swap fails.
 */
export function advanceEpoch(words: Int32Array, epoch: number, state: number): void {
  const next = stateAt(epoch + 1);
  const old = load(words, next);
  if (load(words, EPOCH) !== epoch) return;
  cas(words, next, old, state);
  cas(words, EPOCH, epoch, epoch + 1);
}

/** The entry of FAILURES that lies furthest before `epoch`, as its index and value. */
function oldestFailure(words: Int32Array, epoch: number): [at: number, value: number] {
  let oldest: [number, number] = [FAILURES, epoch];
  for (let at = FAILURES; at < FAILURES + FAILURE_WORDS; at++) {
    const value = load(words, at);
    if ((epoch - value) >>> 0 > (epoch - oldest[1]) >>> 0) oldest = [at, value];
  }
  return oldest;
}

function isListed(words: Int32Array, epoch: number): boolean {
  for (let at = FAILURES; at < FAILURES + FAILURE_WORDS; at++) {
    if (load(words, at) === ((epoch + 1) | 0)) return true;
  }
  return false;
}

/**
 * Lists a failed epoch in place of the oldest, before the next one opens. Of several threads that
 * try, all pick the same entry, so one swap succeeds.
 */
export function listFailure(words: Int32Array, epoch: number): void {
  const [at, value] = oldestFailure(words, epoch + 1);
  if (!isListed(words, epoch) && load(words, EPOCH) === epoch) cas(words, at, value, epoch + 1);
}

/**
 * The outcome of an epoch whose state word is overwritten. Failures leave the list oldest first, so
 * it was released if it is not listed and, after that, an earlier one still is. Otherwise it failed,
 * or nothing tells, and failure is the safe answer.
 */
export function recallOutcome(words: Int32Array, epoch: number): "ok" | "failed" {
  if (isListed(words, epoch)) return "failed";
  const [, oldest] = oldestFailure(words, load(words, EPOCH) + 1);
  return ((oldest - epoch) | 0) <= 0 ? "ok" : "failed";
}
