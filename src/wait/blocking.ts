// A blocking wait: spin while that pays, then look and sleep in turn.

import { sleep } from "../host/atomics.js";
import { Seat } from "../queue/seat.js";
import { SINGLE, weightOf } from "../queue/slot.js";
import { type Moment, sleptThrough, stamp } from "../queue/time.js";
import { blocked } from "./context.js";
import { account, reportHang } from "./diagnosis.js";
import { catchUp } from "./lane.js";
import type { Outcome, Verdict } from "./rule.js";
import { type Backoff, spin } from "./spin.js";
import { Wait } from "./wait.js";

/** Each instance has one, which all its blocking waits use, so that they allocate nothing. */
export class BlockingWait extends Wait {
  readonly seat = new Seat(this.words);
  readonly clock: Moment = { time: 0 };
  backoff: Backoff | undefined;
  readonly isInCrowd: boolean = false;

  /** The uncontended case of `run`, for a rule that has one. */
  takeAtOnce(count: number): boolean | undefined {
    catchUp(this.region);
    return this.rule.takeAtOnce?.(this.words, count);
  }

  run(): Outcome {
    const lane = catchUp(this.region);
    return this.start() ?? (lane?.head ? lane.block(this) : (spin(this) ?? this.queue()));
  }

  private queue(): Outcome {
    const { words, seat, clock } = this;
    stamp(clock);
    this.since ||= clock.time;
    let reportAt = this.since + this.region.warnMs;
    blocked.wait = this;
    this.ticket = seat.join(this.epoch);
    let verdict: Verdict | Outcome;
    for (;;) {
      seat.publish(this, weightOf(SINGLE, this.count), 1, true);
      const ending = this.endingAt(clock);
      verdict = this.look(seat, clock, ending !== undefined);
      if (verdict === "again") continue;
      if (verdict === "ok" || verdict === "failed") break;
      if (verdict === "no-room" || (ending && verdict !== "unsure")) {
        verdict = this.giveUp(verdict === "no-room" ? verdict : (ending as "timed-out"));
        break;
      }
      if (clock.time >= reportAt) {
        reportHang(this, new Error());
        reportAt = Infinity;
      }
      const alarm = ending ? Infinity : Math.min(this.since + this.timeout, reportAt);
      const ms = Math.min(this.napAfter(verdict, seat, ending !== undefined), alarm - clock.time);
      if (sleep(words, seat.sleepAt, seat.sleepWhile, ms)) sleptThrough(clock.time, ms);
      // A thread that was woken usually has its answer, and then need not show itself again.
      verdict = this.rule.poll(this, seat);
      stamp(clock);
      if (verdict === "ok" || verdict === "failed") break;
    }
    this.leave(verdict === "ok");
    account(this, clock);
    return verdict;
  }

  leave(wasServed?: boolean): void {
    this.seat.leave();
    this.rule.passOn?.(this.words, this.epoch, wasServed);
    blocked.wait = undefined;
  }
}
