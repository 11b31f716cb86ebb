// Epochs. `reinit` never reopens a closed state word: it moves on to the next word of a ring. A wait
// keeps reading the word of the epoch in which it began, so no `reinit` takes its outcome back.

import { cas, load, peek } from "../memory/atomics.js";
import { EPOCH, EPOCHS, STATES } from "../memory/layout.js";

/** The index of an epoch's state word. */
export const stateAt = (epoch: number): number => STATES + (epoch & (EPOCHS - 1));

/** Whether the ring has come round, so that the state word just read may be a later epoch's. */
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
