// A lane is all the async waits of one thread on one object, in ticket order, on one seat. Only the
// oldest looks at the state. The others wait for their turn, or for an alarm or an interrupt.

import { load, sleep } from "../host/atomics.js";
import { BELL } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { Seat } from "../queue/seat.js";
import { OPEN, RUN, SCATTERED, SINGLE, weightOf } from "../queue/slot.js";
import { now, sleptThrough, WATCH } from "../queue/time.js";
import { type Alarmed, setAlarm } from "./alarms.js";
import { blocked } from "./context.js";
import { account, reportHang } from "./diagnosis.js";
import type { Ending, Outcome, Rule } from "./rule.js";
import type { Wait } from "./wait.js";

/** A wait's place in a lane. */
export interface Entry extends Alarmed {
  readonly wait: Wait;
  readonly settle: (outcome: Outcome) => void;
  /** Where it was called, while a hang report is still to come. */
  caller: Error | undefined;
  previous: Entry | undefined;
  next: Entry | undefined;
}

export class Lane {
  readonly seat: Seat;
  private readonly rule: Rule;
  head: Entry | undefined;
  private tail: Entry | undefined;
  /** How many waits it has, and how many completions they need. */
  private size = 0;
  private need = 0;
  private readonly alarms: Entry[] = [];
  /** Waits that will give up as soon as no completion can be due to them. */
  private readonly endings = new Map<Entry, Ending>();
  /** BELL, and the time, when all interrupts were last read. */
  private bell = 0;
  private interruptsReadAt = 0;
  /** Whether waits have left since the others were last told. */
  private hasShrunk = false;

  /** The time of the latest step, and how long the lane may sleep after it. */
  time = 0;
  napMs = 0;
  /** Set while the async driver sleeps for this lane. */
  afterStep: (() => void) | undefined;

  constructor({ words, rule }: Wait) {
    this.seat = new Seat(words);
    this.rule = rule;
  }

  /** Queues a wait. A step must follow, which first settles any waits of earlier, closed epochs. */
  join(wait: Wait, settle: Entry["settle"]): Entry {
    const { warnMs } = wait.region;
    const { tail } = this;
    const caller = warnMs < wait.timeout ? new Error() : undefined;
    const entry = {
      wait,
      settle,
      caller,
      alarm: 0,
      alarmIndex: -1,
      previous: tail,
      next: undefined,
    };
    wait.since = now();
    wait.ticket = this.seat.join(wait.epoch);
    if (tail) tail.next = entry;
    else this.head = entry;
    this.tail = entry;
    this.size++;
    this.need += wait.count;
    setAlarm(this.alarms, entry, wait.since + Math.min(wait.timeout, warnMs));
    return entry;
  }

  /** Runs a blocking wait behind the async ones, and serves them meanwhile. */
  block(wait: Wait): Outcome {
    let result: Outcome | undefined;
    const entry = this.join(wait, (outcome) => {
      result = outcome;
      blocked.wait = undefined;
    });
    blocked.wait = { leave: () => this.abort(entry, "aborted") };
    for (this.step(); !result; this.step()) {
      const { seat, time, napMs } = this;
      if (sleep(seat.words, seat.sleepAt, seat.sleepWhile, napMs)) sleptThrough(time, napMs);
    }
    return result;
  }

  abort(entry: Entry, outcome: Outcome): void {
    this.time = now();
    this.remove(entry, outcome);
    this.step();
  }

  /** Settles every wait that can be settled, and leaves the lane ready to sleep. */
  step(): void {
    const { seat, endings } = this;
    const time = now();
    this.time = time;
    // Whether the slot shows the lane as it is, and as asleep. It may sleep only on a look made so.
    let isShown = false;
    for (let head = this.head; head; head = this.head) {
      const verdict = head.wait.look(seat, this, isShown && endings.size > 0);
      if (verdict === "ok" || verdict === "failed") this.remove(head, verdict);
      else if (!isShown || verdict === "again") {
        this.show(head.wait);
        isShown = true;
        continue;
      } else if (verdict === "no-room") this.remove(head, head.wait.giveUp(verdict));
      else if (endings.size > 0 && verdict !== "unsure") {
        for (const [entry, ending] of endings) this.remove(entry, entry.wait.giveUp(ending));
      } else {
        const untilAlarm = (this.alarms[0]?.alarm ?? Infinity) - time;
        this.napMs = Math.min(head.wait.napAfter(verdict, seat, endings.size > 0), untilAlarm);
        break;
      }
      isShown = false;
    }
    if (this.hasShrunk) {
      this.hasShrunk = false;
      if (!this.head) seat.leave();
      this.rule.passOn?.(seat.words, seat.epoch);
    }
    this.afterStep?.();
  }

  /** Publishes the lane, and then notes which waits want to end. */
  private show(head: Wait): void {
    const { size, need, alarms, time } = this;
    const tail = this.tail as Entry;
    const isRun = ((tail.wait.ticket - head.ticket) | 0) === size - 1;
    const shape = size === 1 ? SINGLE : isRun ? RUN : need === size ? SCATTERED : OPEN;
    const weight = weightOf(shape, shape === OPEN ? head.count : need);
    this.seat.publish(head, weight, size, blocked.wait !== undefined);

    for (let entry = alarms[0]; entry && entry.alarm <= time; entry = alarms[0]) {
      const { wait, caller } = entry;
      if (caller) reportHang(wait, caller);
      else this.noteEnding(entry);
      entry.caller = undefined;
      setAlarm(alarms, entry, caller ? wait.since + wait.timeout : Infinity);
    }
    // The newest wait has yet to read its interrupt. The rest read theirs when the bell has rung,
    // and now and then in case a thread died between raising an interrupt and ringing.
    const bell = load(head.words, BELL);
    let entry: Entry | undefined = tail;
    if (bell !== this.bell || time - this.interruptsReadAt >= head.region.graceMs * WATCH) {
      this.bell = bell;
      this.interruptsReadAt = time;
      entry = this.head;
    }
    for (; entry; entry = entry.next) if (entry.wait.isInterrupted) this.noteEnding(entry);
  }

  private noteEnding(entry: Entry): void {
    const ending = entry.wait.endingAt(this);
    if (ending) this.endings.set(entry, ending);
  }

  private remove(entry: Entry, outcome: Outcome): void {
    const { previous, next, wait } = entry;
    if (previous) previous.next = next;
    else this.head = next;
    if (next) next.previous = previous;
    else this.tail = previous;
    this.size--;
    this.need -= wait.count;
    this.hasShrunk = true;
    this.endings.delete(entry);
    setAlarm(this.alarms, entry, Infinity);
    account(wait, this);
    entry.settle(outcome);
  }
}

/** This thread's lanes, by object id, so that all views of one object share one. */
export const lanes = new Map<string, Lane>();

/**
 * Lets this thread's async waits on an object act now, rather than look silent until its event loop
 * turns. Since other code is running, a blocking wait that is still queued was cut short, as by a
 * `vm` timeout, which runs no `finally`. It leaves first.
 */
export function catchUp(region: Region): Lane | undefined {
  blocked.wait?.leave();
  if (lanes.size === 0) return;
  const lane = lanes.get(region.id);
  if (lane?.head) lane.step();
  return lane;
}
