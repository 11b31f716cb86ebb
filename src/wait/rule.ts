// What tells a completion, a latch, a barrier and a channel apart: the meaning of the state word.
// Queueing and sleeping are the same for all, and know only this interface.

import type { Seat } from "../queue/seat.js";

/** Why a wait ends without its event. */
export type Ending = "timed-out" | "interrupted" | "aborted" | "no-room";
export type Outcome = "ok" | "failed" | Ending;

/**
 * What a look at the state shows. Besides the two outcomes:
 * - "pending": the event has not happened;
 * - "behind": there are enough completions, but waits ahead need them;
 * - "unsure": there are enough, and they may be due to this wait;
 * - "again": the state changed during the look.
 */
export type Verdict = "ok" | "failed" | "pending" | "behind" | "unsure" | "again";

/** The `state` of a snapshot. */
export type State = "not-done" | "done" | "released" | "failed";

/** What a rule knows of a wait. */
export interface Claim {
  readonly words: Int32Array;
  /** How many completions it needs, and whether it takes them or only looks. */
  readonly count: number;
  readonly takes: boolean;
  readonly ticket: number;
  epoch: number;
  /** The message that it has taken, or END. */
  value?: unknown;
}

/** In place of a message, once a channel is closed and empty. */
export const END = Symbol();

export interface Rule {
  /** The fast path of a rule whose waits compete. False means only that `poll` must decide. */
  takeAtOnce?(words: Int32Array, count: number): boolean;
  /** Sets the wait's epoch. At a barrier this is the arrival. */
  begin(claim: Claim): void;
  /** Looks at the state for a newcomer, or for the oldest wait of `seat`. "ok" consumes. */
  poll(claim: Claim, seat?: Seat): Verdict;
  /** Called as a wait gives up. Returns its outcome, which the event may still win. */
  abandon?(claim: Claim, ending: Ending): Outcome;
  /** Called after waits have left the queue, to wake those who moved up. */
  passOn?(words: Int32Array, epoch: number, wereServed?: boolean): void;
  fail(words: Int32Array, reason: string): boolean;
  /** `room` is how many waits can still be waiting. Any others have their outcome, but have yet to run. */
  status(words: Int32Array): { state: State; pending: number; room: number };
}
