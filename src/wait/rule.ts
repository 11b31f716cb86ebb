// What tells a completion, a latch, a barrier and a channel apart: the meaning of their own words.
// Queueing and sleeping are the same for all, and know only this class.

import type { Region } from "../memory/region.js";
import type { Registration } from "../queue/registration.js";

/** Why a wait ends without its event. */
export type Ending = "timed-out" | "interrupted" | "aborted" | "queue-full";
export type Outcome = "ok" | "failed" | Ending;

/**
 * What a look at the state shows. Besides the two outcomes:
 * - "pending": the event has not happened;
 * - "behind": there are enough completions, but waits ahead need them;
 * - "unsure": there are enough, and they may be due to this wait;
 * - "again": the state changed during the look.
 */
export type PollResult = "ok" | "failed" | "pending" | "behind" | "unsure" | "again";

/** The `state` of a snapshot. */
export type State = "not-done" | "done" | "released" | "failed";

export interface Status {
  readonly state: State;
  readonly pending: number;
  /** How many waits can still be waiting. Any others have their outcome, but have yet to run. */
  readonly maxWaits: number;
  readonly epoch: number;
}

/** What a rule knows of a wait. */
export interface PolledWait<Payload = unknown> {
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
  protected readonly queue: Int32Array;
  protected readonly own: Int32Array;

  constructor(region: Region) {
    this.region = region;
    this.queue = region.queue;
    this.own = region.own;
  }

  /** A wait's first look. It sets the wait's epoch, and at a barrier it is the arrival. */
  begin(wait: PolledWait<Payload>, isLast: boolean): PollResult {
    return this.poll(wait, undefined, isLast);
  }

  /** Looks for a wait that has not queued, or for the oldest wait of `registration`. "ok" consumes. */
  abstract poll(
    wait: PolledWait<Payload>,
    registration?: Registration,
    isLast?: boolean,
  ): PollResult;

  /** Whether a blocking wait may go on spinning. */
  maySpin(): boolean {
    return true;
  }

  /** How long the oldest wait may sleep after this look, if the rule has a bound of its own. */
  maxSleepMs(_wait: PolledWait<Payload>): number {
    return Infinity;
  }

  /** Called as a wait gives up. Returns its outcome, which the event may still win. */
  abandon(_wait: PolledWait<Payload>, ending: Ending): Outcome {
    return ending;
  }

  /** Wakes those who moved up as waits left. `wasServed` says that it was one wait, which took. */
  passOn(_epoch: number, _wasServed: boolean): void {}

  abstract fail(reason: string): boolean;
  abstract status(): Status;
}
