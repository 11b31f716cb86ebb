// What tells a completion, a latch, a barrier and a channel apart: the meaning of their own words.
// Queueing and sleeping are the same for all, and know only this class.

import type { Region } from "../memory/region.js";
import type { Seat } from "../queue/registration.js";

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

export interface Status {
  readonly state: State;
  readonly pending: number;
  /** How many waits can still be waiting. Any others have their outcome, but have yet to run. */
  readonly room: number;
  readonly epoch: number;
}

/** What a rule knows of a wait. */
export interface Claim<Payload = unknown> {
  /** How many completions it needs, and whether it takes them or only looks. */
  readonly count: number;
  readonly takes: boolean;
  readonly ticket: number;
  epoch: number;
  /** What this kind of wait carries, such as a message. */
  payload: Payload;
}

/** Each instance has one rule. `isLast` tells it that the wait gives up unless this look serves it. */
export abstract class Rule<Payload = unknown> {
  readonly region: Region;
  protected readonly table: Int32Array;
  protected readonly own: Int32Array;

  constructor(region: Region) {
    this.region = region;
    this.table = region.table;
    this.own = region.own;
  }

  /** A wait's first look. It sets the wait's epoch, and at a barrier it is the arrival. */
  begin(claim: Claim<Payload>, isLast: boolean): Verdict {
    return this.poll(claim, undefined, isLast);
  }

  /** Looks for a wait that has not queued, or for the oldest wait of `seat`. "ok" consumes. */
  abstract poll(claim: Claim<Payload>, seat?: Seat, isLast?: boolean): Verdict;

  /** Whether a blocking wait may go on spinning. */
  maySpin(): boolean {
    return true;
  }

  /** How long the oldest wait may sleep after this look, if the rule has a bound of its own. */
  longestNap(_claim: Claim<Payload>): number {
    return Infinity;
  }

  /** Called as a wait gives up. Returns its outcome, which the event may still win. */
  abandon(_claim: Claim<Payload>, ending: Ending): Outcome {
    return ending;
  }

  /** Wakes those who moved up as waits left. `wasServed` says that it was one wait, which took. */
  passOn(_epoch: number, _wasServed: boolean): void {}

  abstract fail(reason: string): boolean;
  abstract status(): Status;
}
