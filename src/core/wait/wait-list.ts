// A wait list holds all the waits of one thread in one queue, in ticket order. They share one
// registration. Only the oldest wait polls the state. The others wait until they are the oldest, or
// until an alarm or an interrupt ends them.
//
// `step` does all the work of waiting. Its two drivers, blocking.ts and async.ts, only sleep
// between steps.

import { now } from "../../host/time.js";
import { EVICTED, type LastSeen, sweep } from "../queue/eviction.js";
import { BRIEF_SLEEP_MS, HEARTBEAT_SHARE, RECHECK_SHARE } from "../queue/intervals.js";
import { Registration } from "../queue/registration.js";
import { OPEN, RUN, SCATTERED, SINGLE, weightOf } from "../queue/slot.js";
import { setAlarm } from "./alarms.js";
import { account, reportHang } from "./diagnosis.js";
import { Interrupts } from "./interrupts.js";
import type { Ending, Outcome, PollResult, Rule } from "./rule.js";
import type { Wait } from "./wait.js";

export class WaitList {
  declare readonly registration: Registration;
  head: Wait | undefined;
  /** The time of the latest step, and how long the list may sleep after it. */
  time = 0;
  sleepMs = 0;
  /** Set while the async driver sleeps for this list. */
  afterStep: (() => void) | undefined;
  /** The wait in this list that is blocking the thread, if there is one. */
  blocker: Wait | undefined;

  declare private readonly rule: Rule;
  declare private readonly lastSeen: LastSeen;
  private tail: Wait | undefined;
  /** How many waits the list has, and how many completions they need. */
  private size = 0;
  private need = 0;
  private readonly alarms: Wait[] = [];
  /** Waits that will give up as soon as no completion can be due to them. */
  private endings: Map<Wait, Ending> | undefined;
  private interrupts: Interrupts | undefined;
  /** When the list had first read the heartbeats of a queue that has no slot for it. */
  private fullAt: number | undefined;
  /** Which waits have left the list since `passOn` last told the other threads. */
  private departure: "none" | "one that was served" | "others" = "none";

  constructor(rule: Rule, lastSeen: LastSeen) {
    this.registration = new Registration(rule.region.queue);
    this.rule = rule;
    this.lastSeen = lastSeen;
  }

  *[Symbol.iterator](): Generator<Wait> {
    for (let wait = this.head; wait; wait = wait.next) yield wait;
  }

  /** Queues a wait, and takes a step, which first settles any waits of earlier, closed epochs. */
  join(wait: Wait, settle: (outcome: Outcome) => void): void {
    const { tail } = this;
    const { timeout, token } = wait.settings;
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
    if (token) {
      this.interrupts ??= new Interrupts();
      this.interrupts.add(wait, token);
    }
    wait.ticket = this.registration.join(wait.epoch);
    setAlarm(this.alarms, wait, wait.since + Math.min(timeout, warnMs));
    this.time = time;
    // A wait that is alone in the list polled just before it joined, so it can publish at once.
    if (!tail) this.publish(wait);
    this.advance(!tail);
  }

  /** Ends a wait, if it is still queued, without polling the state for it. */
  abort(wait: Wait, outcome: Outcome): void {
    this.time = now();
    if (wait.settle) this.remove(wait, outcome);
    this.advance(false);
  }

  /** Settles every wait that can be settled, and leaves the list ready to sleep. */
  step(): void {
    this.time = now();
    this.advance(false);
  }

  /**
   * `isPublished` means that the slot shows the list as it now is, and is marked as asleep. The
   * thread may sleep only if it polled the state after publishing. Otherwise a signal could come
   * between the poll and the publishing, and wake nobody.
   */
  private advance(isPublished: boolean): void {
    for (let head = this.head; head; head = this.head) {
      const endings = isPublished && this.endings?.size ? this.endings : undefined;
      // If a wait ahead shared this wait's signal, this wait's own abort callback may not have run
      // yet. The wait must not be served in the meantime.
      const isAborted = head.settings.signal?.aborted;
      const result = isAborted ? "aborted" : this.poll(head, endings !== undefined);
      if (result === "ok" || result === "failed") this.remove(head, result);
      else if (result === "aborted") this.remove(head, head.giveUp(result));
      else if (!isPublished || result === "again") {
        this.publish(head);
        isPublished = true;
        continue;
      } else if (result === "queue-full") this.remove(head, head.giveUp(result));
      else if (endings && result !== "unsure") {
        for (const [wait, ending] of endings) this.remove(wait, wait.giveUp(ending));
      } else {
        this.sleepMs = endings ? BRIEF_SLEEP_MS : this.sleepMsAfter(head, result);
        break;
      }
      isPublished = false;
    }
    this.passOn();
    this.afterStep?.();
  }

  /**
   * Polls the state for the oldest wait. It also evicts dead threads if the queue is full, or if
   * other waiters have held this wait up for a while or it is about to give up because of them.
   */
  private poll(head: Wait, isLast: boolean): PollResult | "queue-full" {
    const { registration, time } = this;
    const { rule, since } = head;
    const result = rule.poll(head, registration, isLast);
    if (result === "ok" || result === "failed" || result === "again") return result;
    const { graceMs } = rule.region;
    const isYoung = !isLast && time < since + graceMs * RECHECK_SHARE;
    if (registration.slot && (result === "pending" || isYoung)) return result;
    const deadline = sweep(rule.region, this.lastSeen, time, true);
    if (deadline === EVICTED) return "again";
    if (registration.wasRegistered) return result;
    // A full queue may be full of dead threads. So a wait that has no slot keeps trying for as long
    // as a heartbeat that it saw at first remains unchanged, since that slot may yet be evicted.
    // The time counts from the end of the first sweep, because this thread may stall before that.
    this.fullAt ??= now();
    const limit = Math.max(since, this.fullAt) + graceMs * (1 + HEARTBEAT_SHARE + RECHECK_SHARE);
    const isEnding = isLast && this.endings?.has(head);
    return !isEnding && deadline <= limit ? result : "queue-full";
  }

  private sleepMsAfter(head: Wait, result: PollResult): number {
    const share = result === "pending" && this.registration.slot ? HEARTBEAT_SHARE : RECHECK_SHARE;
    const untilAlarm = (this.alarms[0]?.alarm ?? Infinity) - this.time;
    return Math.min(head.rule.region.graceMs * share, untilAlarm, head.rule.maxSleepMs(head));
  }

  /**
   * Publishes the list in its slot, and then notes which waits have timed out or been interrupted.
   */
  private publish(head: Wait): void {
    const { size, need, alarms, time } = this;
    const tail = this.tail as Wait;
    const isRun = ((tail.ticket - head.ticket) | 0) === size - 1;
    const shape = size === 1 ? SINGLE : isRun ? RUN : need === size ? SCATTERED : OPEN;
    const weight = weightOf(shape, shape === OPEN ? head.count : need);
    this.registration.publish(head, weight, size);

    for (let wait = alarms[0]; wait && wait.alarm <= time; wait = alarms[0]) {
      const { caller, since } = wait;
      if (caller) reportHang(wait, caller);
      else this.noteEnding(wait);
      wait.caller = undefined;
      setAlarm(alarms, wait, caller ? since + wait.settings.timeout : Infinity);
    }
    for (const wait of this.interrupts?.possiblyHit(head.rule.region, time) ?? [])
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
    if (wait.settings.token) this.interrupts?.delete(wait, wait.settings.token);
    setAlarm(this.alarms, wait, Infinity);
    account(wait, this.time);
    settle?.(outcome);
  }

  /** Frees the slot if the list is empty, and wakes the waiters that have moved up. */
  private passOn(): void {
    const { departure, registration } = this;
    if (departure === "none") return;
    if (!this.head) registration.leave();
    this.rule.passOn(registration.epoch, departure === "one that was served");
    this.departure = "none";
  }
}
