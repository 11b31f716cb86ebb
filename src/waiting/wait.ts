// One wait, and the rule by which a primitive decides it.

import type { Region } from "../memory/region.js";
import type { Lane } from "./lane.js";

/** Why a wait ends without its event. */
export type Ending = "timed-out" | "interrupted" | "aborted" | "no-room";
export type Outcome = "ok" | "failed" | Ending;

/**
 * What a look at the state shows. Besides the two outcomes:
 * - "pending": the event has not happened;
 * - "behind": there are completions, all due to waits ahead;
 * - "unsure": there are completions, and one may be due to this wait;
 * - "again": the state changed during the look.
 */
export type Verdict = "ok" | "failed" | "pending" | "behind" | "unsure" | "again";

/** What tells a completion, a latch and a barrier apart. Queueing and sleeping are shared. */
export interface Rule {
  /** Whether waits compete, so that one may not spin while others are queued. */
  readonly exclusive: boolean;
  /** Sets the wait's epoch. At a barrier this is the arrival. */
  begin(wait: Wait): void;
  /** Looks at the state for a newcomer, or for the oldest wait of `lane`. "ok" consumes. */
  poll(wait: Wait, lane?: Lane): Verdict;
  /** Called as a wait gives up. Returns its outcome, which the event may still win. */
  abandon?(wait: Wait, ending: Ending): Outcome;
  /** Called after waits have left the queue, to wake those who moved up. */
  passOn?(words: Int32Array, epoch: number): void;
  fail(words: Int32Array, reason: string): boolean;
  /** `room` is how many waits can still be waiting. Any others have their outcome, but have yet to run. */
  status(words: Int32Array): { state: State; pending: number; room: number };
}

/** The `state` of a snapshot. */
export type State = "not-done" | "done" | "released" | "failed";

export class Wait {
  readonly region: Region;
  readonly rule: Rule;
  timeout = Infinity;
  io = false;
  blocks = false;
  isInterrupted: (() => boolean) | undefined;

  epoch = 0;
  /** The barrier round in which it arrived. */
  round = 0;
  ticket = 0;
  /** When it began, or 0 while nothing has needed the clock. */
  since = 0;
  /** Where it was called, while a hang report is still to come. */
  stack: string | undefined;

  /** When the lane must next attend to it, and its place among the lane's alarms. */
  alarm = Infinity;
  alarmIndex = -1;
  previous: Wait | undefined;
  next: Wait | undefined;

  outcome: Outcome | undefined;
  onSettled: (() => void) | undefined;
  /** A blocking wait is used again and again, and so is the lane in which it queues alone. */
  ownLane: Lane | undefined;

  constructor(region: Region, rule: Rule) {
    this.region = region;
    this.rule = rule;
  }

  giveUp(ending: Ending): Outcome {
    return this.rule.abandon?.(this, ending) ?? ending;
  }

  /** Begins the wait, and returns its outcome if it has no need to queue. */
  start(): Outcome | undefined {
    // Read before the state, so that a completion posted before the interrupt wins.
    const ending = this.isInterrupted?.() ? "interrupted" : this.timeout <= 0 && "timed-out";
    this.since = 0;
    this.outcome = this.stack = undefined;
    this.rule.begin(this);
    const verdict = this.rule.poll(this);
    if (verdict === "ok" || verdict === "failed") return verdict;
    return ending && verdict !== "unsure" ? this.giveUp(ending) : undefined;
  }
}
