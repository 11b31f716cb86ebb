// A lane is all the waits of one thread in one table, in ticket order, on one seat. Only the oldest
// looks at the state. The others wait for their turn, or for an alarm or an interrupt.
//
// `step` is the one step of waiting. Its two drivers, blocking.ts and async.ts, only sleep between steps.

import { now } from "../host/time.js";
import { EVICTED, type Sightings, sweep } from "../queue/eviction.js";
import { LINGER_MS, TICK, WATCH } from "../queue/intervals.js";
import { Seat } from "../queue/registration.js";
import { OPEN, RUN, SCATTERED, SINGLE, weightOf } from "../queue/slot.js";
import { setAlarm } from "./alarms.js";
import { account, reportHang } from "./diagnosis.js";
import { Interrupts } from "./interrupts.js";
import type { Ending, Outcome, Rule, Verdict } from "./rule.js";
import type { Wait } from "./wait.js";

export class Lane {
  readonly seat: Seat;
  head: Wait | undefined;
  /** The time of the latest step, and how long the lane may sleep after it. */
  time = 0;
  napMs = 0;
  /** Set while the async driver sleeps for this lane. */
  afterStep: (() => void) | undefined;
  /** The wait in it that blocks the thread. */
  blocker: Wait | undefined;

  private readonly rule: Rule;
  private readonly sightings: Sightings;
  private tail: Wait | undefined;
  /** How many waits it has, and how many completions they need. */
  private size = 0;
  private need = 0;
  private readonly alarms: Wait[] = [];
  /** Waits that will give up as soon as no completion can be due to them. */
  private endings: Map<Wait, Ending> | undefined;
  private interrupts: Interrupts | undefined;
  /** Who has left since the other threads were last told. */
  private departure: "none" | "one that was served" | "others" = "none";

  constructor(rule: Rule, sightings: Sightings) {
    this.seat = new Seat(rule.region.table);
    this.rule = rule;
    this.sightings = sightings;
  }

  *[Symbol.iterator](): Generator<Wait> {
    for (let wait = this.head; wait; wait = wait.next) yield wait;
  }

  /** Queues a wait, and takes a step, which first settles any waits of earlier, closed epochs. */
  join(wait: Wait, settle: (outcome: Outcome) => void): void {
    const { tail } = this;
    const { timeout, watch } = wait.settings;
    const { warnMs } = wait.rule.region;
    const time = now();
    wait.since ||= time;
    wait.caller = warnMs < timeout ? new Error() : undefined;
    wait.settle = settle;
    wait.previous = tail;
    if (tail) tail.next = wait;
    else this.head = wait;
    this.tail = wait;
    this.size++;
    this.need += wait.count;
    if (watch) {
      this.interrupts ??= new Interrupts();
      this.interrupts.add(wait, watch);
    }
    wait.ticket = this.seat.join(wait.epoch);
    setAlarm(this.alarms, wait, wait.since + Math.min(timeout, warnMs));
    this.time = time;
    // A wait that is alone has only just looked.
    if (!tail) this.show(wait);
    this.advance(!tail);
  }

  /** Ends a wait, if it is still queued, without a look at the state. */
  abort(wait: Wait, outcome: Outcome): void {
    this.time = now();
    if (wait.settle) this.remove(wait, outcome);
    this.advance(false);
  }

  /** Settles every wait that can be settled, and leaves the lane ready to sleep. */
  step(): void {
    this.time = now();
    this.advance(false);
  }

  /** `isShown` says that the slot shows the lane as it is, and asleep. It may sleep only on a look made so. */
  private advance(isShown: boolean): void {
    for (let head = this.head; head; head = this.head) {
      const endings = isShown && this.endings?.size ? this.endings : undefined;
      // Its own abort may be still to come, after that of a wait ahead on the same signal.
      const isAborted = head.settings.signal?.aborted;
      const verdict = isAborted ? "aborted" : this.look(head, endings !== undefined);
      if (verdict === "ok" || verdict === "failed") this.remove(head, verdict);
      else if (verdict === "aborted") this.remove(head, head.giveUp(verdict));
      else if (!isShown || verdict === "again") {
        this.show(head);
        isShown = true;
        continue;
      } else if (verdict === "no-room") this.remove(head, head.giveUp(verdict));
      else if (endings && verdict !== "unsure") {
        for (const [wait, ending] of endings) this.remove(wait, wait.giveUp(ending));
      } else {
        this.napMs = endings ? LINGER_MS : this.napAfter(head, verdict);
        break;
      }
      isShown = false;
    }
    this.passOn();
    this.afterStep?.();
  }

  /** Looks for the oldest wait. Once others have hindered it for a while, evicts the silent. */
  private look(head: Wait, isLast: boolean): Verdict | "no-room" {
    const { seat, time } = this;
    const { rule, since } = head;
    const verdict = rule.poll(head, seat, isLast);
    if (verdict === "ok" || verdict === "failed" || verdict === "again") return verdict;
    const { graceMs } = rule.region;
    const isYoung = !isLast && time < since + graceMs * WATCH;
    if (seat.slot && (verdict === "pending" || isYoung)) return verdict;
    const deadline = sweep(rule.region, this.sightings, time, true);
    if (deadline === EVICTED) return "again";
    // A full table may be full of the dead, so it stays while a tag that it first saw is still there.
    const isEnding = isLast && this.endings?.has(head);
    const mayGetRoom = !isEnding && deadline <= since + graceMs * (1 + TICK + WATCH);
    return seat.wasSeated || mayGetRoom ? verdict : "no-room";
  }

  private napAfter(head: Wait, verdict: Verdict): number {
    const share = verdict === "pending" && this.seat.slot ? TICK : WATCH;
    const untilAlarm = (this.alarms[0]?.alarm ?? Infinity) - this.time;
    return Math.min(head.rule.region.graceMs * share, untilAlarm, head.rule.longestNap(head));
  }

  /** Publishes the lane, and then notes which waits want to end. */
  private show(head: Wait): void {
    const { size, need, alarms, time } = this;
    const tail = this.tail as Wait;
    const isRun = ((tail.ticket - head.ticket) | 0) === size - 1;
    const shape = size === 1 ? SINGLE : isRun ? RUN : need === size ? SCATTERED : OPEN;
    const weight = weightOf(shape, shape === OPEN ? head.count : need);
    this.seat.publish(head, weight, size, this.blocker === tail);

    for (let wait = alarms[0]; wait && wait.alarm <= time; wait = alarms[0]) {
      const { caller, since } = wait;
      if (caller) reportHang(wait, caller);
      else this.noteEnding(wait);
      wait.caller = undefined;
      setAlarm(alarms, wait, caller ? since + wait.settings.timeout : Infinity);
    }
    for (const wait of this.interrupts?.suspects(head.rule.region, time) ?? [])
      this.noteEnding(wait);
  }

  private noteEnding(wait: Wait): void {
    const ending = wait.endingAt(this.time);
    if (!ending) return;
    this.endings ??= new Map();
    this.endings.set(wait, ending);
  }

  private remove(wait: Wait, outcome: Outcome): void {
    const { previous, next, settle } = wait;
    const wasAlone = this.size === 1 && this.departure === "none";
    this.departure = wasAlone && outcome === "ok" ? "one that was served" : "others";
    if (previous) previous.next = next;
    else this.head = next;
    if (next) next.previous = previous;
    else this.tail = previous;
    wait.previous = wait.next = wait.settle = undefined;
    this.size--;
    this.need -= wait.count;
    this.endings?.delete(wait);
    if (wait.settings.watch) this.interrupts?.delete(wait, wait.settings.watch);
    setAlarm(this.alarms, wait, Infinity);
    account(wait, this.time);
    settle?.(outcome);
  }

  /** Gives up the seat once it is empty, and wakes those who have moved up. */
  private passOn(): void {
    const { departure, seat } = this;
    if (departure === "none") return;
    if (!this.head) seat.leave();
    this.rule.passOn(seat.epoch, departure === "one that was served");
    this.departure = "none";
  }
}
