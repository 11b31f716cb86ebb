// A blocking wait: spin while that pays, then look and sleep in turn.

import { pause, sleep } from "../host/atomics.js";
import { Seat } from "../queue/seat.js";
import { SINGLE, weightOf } from "../queue/slot.js";
import { isBusy } from "../queue/table.js";
import { now, sleptThrough } from "../queue/time.js";
import type { Outcome, Verdict } from "../rules/rule.js";
import { blocked } from "./blocked.js";
import { account, reportHang } from "./diagnosis.js";
import { catchUp } from "./lane.js";
import { Wait } from "./wait.js";

/** Longer than one wake-up, or two threads that have both slept would never catch each other. */
const SPIN_MS = 0.05;
/** The clock is read once per batch, so a quick answer costs no clock read. */
const SPINS_PER_BATCH = 64;
/** Ends the spin if the clock stands still. */
const MAX_BATCHES = 256;
const MAX_BACKOFF = 1023;

/** Each instance has one, which all its blocking waits use, so that they allocate nothing. */
export class BlockingWait extends Wait {
  readonly seat = new Seat(this.words);
  /** How many waits to come will not spin, and how many that was last time. */
  private skips = 0;
  private backoff = 0;

  /** The uncontended case of `run`, for a rule that has one. */
  takeAtOnce(count: number): boolean | undefined {
    catchUp(this.region);
    return this.rule.takeAtOnce?.(this.words, count);
  }

  run(): Outcome {
    const lane = catchUp(this.region);
    return this.start() ?? (lane?.head ? lane.block(this) : (this.spin() ?? this.queue()));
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

  /**
   * Each spin that fails sends a quarter more of the waits to come straight to sleep, and one that
   * succeeds halves their number. So a bad spell costs little more after its end than it lasted.
   */
  private spin(): Outcome | undefined {
    const { rule, words } = this;
    if (this.skips > 0) {
      this.skips--;
      return;
    }
    for (let batch = 0; batch < MAX_BATCHES; batch++) {
      for (let turn = 0; turn < SPINS_PER_BATCH; turn++) {
        // A spinner has no ticket, so it must not stay outside a queue that is forming.
        if (rule.takeAtOnce && isBusy(words)) return;
        const verdict = rule.poll(this);
        if (verdict === "ok" || verdict === "failed") {
          this.backoff >>= 1;
          return verdict;
        }
        pause();
      }
      const time = now();
      this.since ||= time;
      if (time - this.since >= Math.min(SPIN_MS, this.timeout)) break;
    }
    this.skips = this.backoff = Math.min(this.backoff + (this.backoff >> 2) + 1, MAX_BACKOFF);
    return;
  }
}
