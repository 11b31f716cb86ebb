// One wait, and the steps that the blocking loop and the async lane both take with it.

import type { Region } from "../memory/region.js";
import { EVICTED, sweep } from "../queue/eviction.js";
import type { Seat } from "../queue/seat.js";
import { LINGER_MS, type Moment, now, TICK, WATCH } from "../queue/time.js";
import type { Claim, Ending, Outcome, Rule, Verdict } from "./rule.js";

/** The time of a wait that has just begun, by its `since` of 0. */
const OUTSET: Moment = { time: 0 };

export class Wait implements Claim {
  readonly region: Region;
  readonly words: Int32Array;
  readonly rule: Rule;

  count = 1;
  takes = true;
  timeout = Infinity;
  io = false;
  ref = true;
  isInterrupted: (() => boolean) | undefined;

  epoch = 0;
  ticket = 0;
  /** When it began, or 0 while nothing has needed the clock. */
  since = 0;

  constructor(region: Region, rule: Rule) {
    this.region = region;
    this.words = region.words;
    this.rule = rule;
  }

  /** Why it wants to end at `time`. Ask before the poll, so that a completion that is there wins. */
  endingAt({ time }: Moment): Ending | undefined {
    if (this.isInterrupted?.()) return "interrupted";
    return time >= this.since + this.timeout ? "timed-out" : undefined;
  }

  giveUp(ending: Ending): Outcome {
    return this.rule.abandon?.(this, ending) ?? ending;
  }

  /** Begins the wait, and returns its outcome if it has no need to queue. */
  start(): Outcome | undefined {
    this.since = 0;
    const ending = this.endingAt(OUTSET);
    this.rule.begin(this);
    const verdict = this.lookAsNewcomer(ending !== undefined);
    if (verdict === "ok" || verdict === "failed") return verdict;
    return ending && verdict !== "unsure" ? this.giveUp(ending) : undefined;
  }

  /** Looks from behind everybody. If this `isLast` look is hindered, it evicts the silent first. */
  lookAsNewcomer(isLast: boolean): Verdict {
    for (;;) {
      const verdict = this.rule.poll(this);
      const isHindered = isLast && (verdict === "behind" || verdict === "unsure");
      if (isHindered ? sweep(this.region, now(), true) !== EVICTED : verdict !== "again")
        return verdict;
    }
  }

  /** Looks as the oldest wait of `seat`. Once others have hindered it for a while, evicts the silent. */
  look(seat: Seat, { time }: Moment, isLast: boolean): Verdict | "no-room" {
    const verdict = this.rule.poll(this, seat);
    if (verdict === "ok" || verdict === "failed" || verdict === "again") return verdict;
    const { region, since } = this;
    const isYoung = !isLast && time < since + region.graceMs * WATCH;
    if (seat.slot && (verdict === "pending" || isYoung)) return verdict;
    const deadline = sweep(region, time, true);
    if (deadline === EVICTED) return "again";
    // A full table may be full of the dead, so it stays while a tag that it first saw is still there.
    const mayGetRoom = !isLast && deadline <= since + region.graceMs * (1 + TICK + WATCH);
    return seat.wasSeated || mayGetRoom ? verdict : "no-room";
  }

  /** The longest that it may sleep after a look. */
  napAfter(verdict: Verdict, seat: Seat, isLast: boolean): number {
    if (isLast) return LINGER_MS;
    return this.region.graceMs * (verdict === "pending" && seat.slot ? TICK : WATCH);
  }
}
