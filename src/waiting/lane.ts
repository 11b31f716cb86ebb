// A lane is all the waits of one thread on one object, in ticket order, behind one slot of the
// table. `step` is the one wait loop: the blocking and the async driver differ only in how they
// sleep between steps.

import { addWide, load, peek, store } from "../host/atomics.js";
import { nextSerial, threadId } from "../host/thread.js";
import {
  BELL,
  CAPACITY,
  CLOCK,
  MAX_COUNT,
  SLOT_BEAT,
  SLOT_SINCE,
  SLOT_THREAD,
  SLOT_TICKET,
  SLOT_WEIGHT,
  TICKET,
} from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import {
  ASLEEP,
  claimSlot,
  drawTicket,
  isOwner,
  LISTENING,
  noteIfIdle,
  ownerOf,
  setControl,
  sweep,
  TAKING,
  wakeAll,
} from "../queue/table.js";
import { LINGER_MS, now, TICK_MS, WATCH_MS } from "../queue/time.js";
import { setAlarm } from "./alarms.js";
import { reportHang } from "./diagnosis.js";
import type { Ending, Outcome, Rule, Verdict, Wait } from "./wait.js";

/** This thread's lanes with async waits, by object id, so that all views of one object share one. */
export const lanes = new Map<string, Lane>();

function update(words: Int32Array, at: number, value: number): void {
  if (peek(words, at) !== value) store(words, at, value);
}

export class Lane {
  readonly region: Region;
  readonly rule: Rule;
  head: Wait | undefined;
  tail: Wait | undefined;
  size = 0;
  epoch = 0;
  /** 0 while the lane is empty, or evicted from a table that is now full. */
  slot = 0;
  owner = 0;

  /** The time and heartbeat of the latest step. */
  time = 0;
  beat = 0;
  /** How to sleep after it: on which word, while that holds what, and for how long at most. */
  sleepAt = 0;
  sleepWhile = 0;
  napMs = 0;
  /** Set while the async driver sleeps for this lane. */
  afterStep: (() => void) | undefined;

  readonly alarms: Wait[] = [];
  /** Waits that will give up as soon as no completion can be due to them. */
  endings: Map<Wait, Ending> | undefined;
  /** BELL as last read, and when all interrupts were last read. */
  bell = 0;
  interruptsReadAt = 0;
  /** Whether waits have left since the others were last told. */
  shrunk = false;

  constructor({ region, rule }: Wait) {
    this.region = region;
    this.rule = rule;
  }

  /** Queues a wait and takes the first step. It has an `outcome` then if it need not sleep. */
  join(wait: Wait): void {
    const { words, warnMs } = this.region;
    // An epoch that is not the latest is closed, so this step empties the lane.
    if (this.head && this.epoch !== wait.epoch) this.step();
    this.readClock();
    if (!this.head) {
      this.epoch = wait.epoch;
      if (!this.claim()) {
        wait.outcome = wait.giveUp("no-room");
        return;
      }
    }
    wait.ticket = drawTicket(words);
    wait.since ||= this.time;
    wait.previous = this.tail;
    if (this.tail) this.tail.next = wait;
    else this.head = wait;
    this.tail = wait;
    this.size++;
    if (warnMs < wait.timeout) wait.stack = new Error().stack ?? "";
    setAlarm(this.alarms, wait, wait.since + Math.min(wait.timeout, warnMs));
    this.settle();
  }

  /** Settles every wait that can be settled, and leaves the lane ready to sleep. */
  step(): void {
    // A lane that was woken usually has its answer, and then needs no heartbeat.
    this.time = now();
    this.pollInOrder();
    if (this.head) this.readClock();
    this.settle();
  }

  abort(wait: Wait): void {
    this.readClock();
    this.remove(wait, wait.giveUp("aborted"));
    this.settle();
  }

  /** Comes before each attempt to take a completion. */
  announceTaking(): void {
    if (this.slot) setControl(this.region.words, this.slot, this.owner, this.owner | TAKING);
  }

  private readClock(): void {
    const { words } = this.region;
    const latest = load(words, CLOCK);
    this.time = now();
    this.beat = sweep(words, latest, this.time);
  }

  /** Settles waits from the oldest on. Returns the verdict on the first that has to stay. */
  private pollInOrder(): Verdict {
    while (this.head) {
      const verdict = this.rule.poll(this.head, this);
      if (verdict !== "ok" && verdict !== "failed") return verdict;
      this.remove(this.head, verdict);
    }
    return "ok";
  }

  private settle(): void {
    const { words } = this.region;
    let verdict: Verdict = "again";
    while (this.head && verdict === "again") {
      const { size } = this;
      // In this order: a change after the first line wakes the lane, and a completion that was
      // posted before a deadline or an interrupt is seen by the poll.
      this.publish(this.head);
      this.noteEndings();
      verdict = this.pollInOrder();
      if (this.endings && (verdict === "pending" || verdict === "behind")) {
        for (const [wait, ending] of this.endings) this.remove(wait, wait.giveUp(ending));
      }
      if (this.size !== size) verdict = "again";
    }

    if (!this.head) {
      if (this.slot) setControl(words, this.slot, this.owner, 0);
      this.slot = 0;
    }
    if (this.shrunk) {
      this.shrunk = false;
      this.rule.passOn?.(words, this.epoch);
      if (!this.head) noteIfIdle(words);
    }
    const onSlot = this.rule.exclusive && this.slot;
    this.sleepAt = onSlot || BELL;
    this.sleepWhile = onSlot ? this.owner | ASLEEP : this.bell;
    const patience = verdict === "pending" && this.slot ? TICK_MS : WATCH_MS;
    const untilAlarm = (this.alarms[0]?.alarm ?? Infinity) - this.time;
    this.napMs = this.endings?.size ? LINGER_MS : Math.min(patience, untilAlarm);
    this.afterStep?.();
  }

  private claim(): number {
    this.owner = ownerOf(nextSerial(), this.epoch);
    this.slot = claimSlot(this.region.words, this.owner, this.beat);
    return this.slot;
  }

  /** Shows the lane in its slot, marked ASLEEP. An evicted lane comes back with its tickets. */
  private publish(head: Wait): void {
    const { words } = this.region;
    // Tickets compare by signed difference, so a very old one is kept within range of the new.
    const oldest = (peek(words, TICKET) - MAX_COUNT) | 0;
    if ((head.ticket - oldest) >>> 0 > MAX_COUNT) head.ticket = oldest;
    const consecutive = (((this.tail as Wait).ticket - head.ticket) | 0) === this.size - 1;
    for (;;) {
      if (!this.slot || !isOwner(load(words, this.slot), this.owner)) {
        if (!this.claim()) return;
        // Only to close the fast path.
        drawTicket(words);
      }
      const { slot, owner } = this;
      update(words, slot + SLOT_BEAT, this.beat);
      update(words, slot + SLOT_TICKET, head.ticket);
      update(words, slot + SLOT_WEIGHT, this.size * 2 + +consecutive);
      update(words, slot + SLOT_THREAD, threadId * 4 + 2 * +(this.tail as Wait).blocks + +head.io);
      update(words, slot + SLOT_SINCE, head.since | 0);
      if (setControl(words, slot, owner, owner | (this.rule.exclusive ? ASLEEP : LISTENING)))
        return;
      // Evicted meanwhile. Those writes may have hit the slot's next owner, who must redo its own.
      wakeAll(words);
    }
  }

  private noteEndings(): void {
    const { alarms, time } = this;
    for (let wait = alarms[0]; wait && wait.alarm <= time; wait = alarms[0]) {
      if (wait.stack === undefined) this.end(wait, "timed-out");
      else reportHang(wait);
      setAlarm(alarms, wait, wait.stack === undefined ? Infinity : wait.since + wait.timeout);
      wait.stack = undefined;
    }
    // The newest wait has yet to read its interrupt. The rest read theirs when the bell has rung,
    // and now and then in case a thread died between raising an interrupt and ringing.
    const bell = load(this.region.words, BELL);
    let wait = this.tail;
    if (bell !== this.bell || time - this.interruptsReadAt >= WATCH_MS) {
      this.bell = bell;
      this.interruptsReadAt = time;
      wait = this.head;
    }
    for (; wait; wait = wait.next) if (wait.isInterrupted?.()) this.end(wait, "interrupted");
  }

  private end(wait: Wait, ending: Ending): void {
    this.endings ??= new Map();
    this.endings.set(wait, wait.isInterrupted?.() ? "interrupted" : ending);
  }

  private remove(wait: Wait, outcome: Outcome): void {
    const { previous, next } = wait;
    if (previous) previous.next = next;
    else this.head = next;
    if (next) next.previous = previous;
    else this.tail = previous;
    this.size--;
    this.shrunk = true;
    this.endings?.delete(wait);
    setAlarm(this.alarms, wait, Infinity);
    addWide(this.region.totals, +wait.io, Math.round((this.time - wait.since) * 1000));
    wait.outcome = outcome;
    wait.onSettled?.();
  }
}

/** Lets this thread's async waits act now, rather than look silent until its event loop turns. */
export function stepOwnLane(region: Region): void {
  if (lanes.size) lanes.get(region.id)?.step();
}

/** Brings the table up to date for a reader that is not queued. */
export function refreshQueue(region: Region): void {
  const { words } = region;
  stepOwnLane(region);
  sweep(words, load(words, CLOCK), now());
  noteIfIdle(words);
}

/** Makes every wait look again, and this thread's own at once. */
export function releaseAll(region: Region): void {
  wakeAll(region.words);
  stepOwnLane(region);
}

export const noRoomError = (region: Region): RangeError =>
  new RangeError(
    `${region.label} already has ${peek(region.words, CAPACITY)} threads waiting; ` +
      "create it with a larger maxWaiters",
  );
