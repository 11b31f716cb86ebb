// An epoch is the time between two `reinit`s. `reinit` never reopens a closed state word, but moves
// on to the next word of a ring. A wait keeps reading the word of the epoch in which it began, so
// no `reinit` can take its outcome back.

import { cas, load, peek } from "../../host/atomics.js";

// A completion's and a barrier's own words start with these.

/** How often `reinit` has reopened the object. It selects the current word of STATES. */
export const EPOCH = 0;
/** One state word per epoch, in a ring. */
export const STATES = 1;
export const EPOCHS = 128;
export const EPOCH_WORDS = STATES + EPOCHS;

/** The index of an epoch's state word. */
export const stateAt = (epoch: number): number => STATES + (epoch & (EPOCHS - 1));

/**
 * Whether the ring has wrapped, so that the state word just read may belong to a later epoch. A
 * plain read is enough: EPOCH is advanced before a word is reused, so a thread that has read the
 * reused word also sees the new EPOCH.
 */
export const isOverwritten = (own: Int32Array, epoch: number): boolean =>
  ((peek(own, EPOCH) - epoch) | 0) >= EPOCHS - 1;

/**
 * Opens the epoch after a closed one. Any number of threads may try, and any may die half way. A
 * thread that comes late does no harm: each epoch leaves a different value in its word, so the late
 * thread's swap fails.
 */
export function advanceEpoch(own: Int32Array, epoch: number, state: number): void {
  const next = stateAt(epoch + 1);
  const old = load(own, next);
  if (load(own, EPOCH) !== epoch) return;
  cas(own, next, old, state);
  cas(own, EPOCH, epoch, epoch + 1);
}
