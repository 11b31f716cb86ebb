// A blocking wait: spin while that pays, then look and sleep in turn.

import { sleep } from "../host/atomics.js";
import { Seat } from "../queue/seat.js";
import { SINGLE, weightOf } from "../queue/slot.js";
import { now, sleptThrough } from "../queue/time.js";
import type { Outcome, Verdict } from "../rules/rule.js";
import { blocked } from "./blocked.js";
import { account, reportHang } from "./diagnosis.js";
import { catchUp } from "./lane.js";
import { type Backoff, spin } from "./spin.js";
import { Wait } from "./wait.js";

/** Each instance has one, which all its blocking waits use, so that they allocate nothing. */
export class BlockingWait extends Wait {
  readonly seat = new Seat(this.words);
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
    const { words, seat } = this;
    let time = now();
    this.since ||= time;
    let reportAt = this.since + this.region.warnMs;
    blocked.wait = this;
    this.ticket = seat.join(this.epoch);
    let verdict: Verdict | Outcome;
    for (;;) {
      seat.publish(this, weightOf(SINGLE, this.count), 1, true);
      const ending = this.endingAt(time);
      verdict = this.look(seat, time, ending !== undefined);
      if (verdict === "again") continue;
      if (verdict === "ok" || verdict === "failed") break;
      if (verdict === "no-room" || (ending && verdict !== "unsure")) {
        verdict = this.giveUp(verdict === "no-room" ? verdict : (ending as "timed-out"));
        break;
      }
      if (time >= reportAt) {
        reportHang(this, new Error());
        reportAt = Infinity;
      }
      const alarm = ending ? Infinity : Math.min(this.since + this.timeout, reportAt);
      const ms = Math.min(this.napAfter(verdict, seat, ending !== undefined), alarm - time);
      if (sleep(words, seat.sleepAt, seat.sleepWhile, ms)) sleptThrough(time, ms);
      // A thread that was woken usually has its answer, and then need not show itself again.
      verdict = this.rule.poll(this, seat);
      time = now();
      if (verdict === "ok" || verdict === "failed") break;
    }
    this.leave(verdict === "ok");
    account(this, time);
    return verdict;
  }

  leave(wasServed?: boolean): void {
    this.seat.leave();
    this.rule.passOn?.(this.words, this.epoch, wasServed);
    blocked.wait = undefined;
  }
}
