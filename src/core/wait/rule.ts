// A rule gives the own words of one kind of object their meaning, and is all that tells a
// completion, a latch, a barrier and a channel apart. The code that queues and sleeps is the same
// for every kind, and knows only this class.

import type { Region } from "../memory/region.js";
import type { Registration } from "../queue/registration.js";

/** Why a wait ends without its event. */
export type Ending = "timed-out" | "interrupted" | "aborted" | "queue-full";
export type Outcome = "ok" | "failed" | Ending;

/**
 * What a poll of the state found. Besides the outcomes "ok" and "failed":
 * - "pending": the event has not happened;
 * - "behind": there are enough completions, but waits ahead need them;
 * - "unsure": there are enough, but it is not yet known whether waits ahead need them;
 * - "again": the state changed during the poll.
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
  /** How many completions the wait needs, and whether it takes them or only checks for them. */
  readonly count: number;
  readonly takes: boolean;
  readonly ticket: number;
  epoch: number;
  /** What this kind of wait carries, such as a message. */
  payload: Payload;
}

/**
 * Each instance has one rule. In its methods, `isLast` means that the wait will give up unless this
 * poll serves it.
 */
export abstract class Rule<Payload = unknown> {
  declare readonly region: Region;
  declare protected readonly queue: Int32Array;
  declare protected readonly own: Int32Array;

  constructor(region: Region) {
    this.region = region;
    this.queue = region.queue;
    this.own = region.own;
  }

  /** A wait's first poll. It sets the wait's epoch, and at a barrier it is the arrival. */
  begin(wait: PolledWait<Payload>, isLast: boolean): PollResult {
    return this.poll(wait, undefined, isLast);
  }

  /**
   * Polls the state for a wait that has not queued, or for the oldest wait of `registration`. A
   * result of "ok" has already consumed whatever the wait takes.
   */
  abstract poll(
    wait: PolledWait<Payload>,
    registration?: Registration,
    isLast?: boolean,
  ): PollResult;

  /** Whether a blocking wait may go on spinning. */
  maySpin(): boolean {
    return true;
  }

  /** How long the oldest wait may sleep after this poll, if the rule has a limit of its own. */
  maxSleepMs(_wait: PolledWait<Payload>): number {
    return Infinity;
  }

  /** Called as a wait gives up. Returns `ending`, or another outcome if the event came first. */
  abandon(_wait: PolledWait<Payload>, ending: Ending): Outcome {
    return ending;
  }

  /**
   * Wakes the waiters that have moved up because waits of this thread left the queue. `wasServed`
   * means that just one wait left, and that it took what it needed.
   */
  passOn(_epoch: number, _wasServed: boolean): void {}

  abstract fail(reason: string): boolean;
  abstract status(): Status;
}
