// Who is waiting: snapshots and hang reports.

import { add, load } from "../host/atomics.js";
import { threadId, writeError } from "../host/thread.js";
import {
  EPOCH,
  EXTENT,
  SLOT_SINCE,
  SLOT_THREAD,
  SLOT_TICKET,
  SLOT_WAITS,
  SLOT_WORDS,
  TABLE,
  TOTALS,
} from "../memory/layout.js";
import { epochBits, statusIn } from "../queue/slot.js";
import { type Moment, now } from "../queue/time.js";
import type { State } from "./rule.js";
import type { Wait } from "./wait.js";

/** A waiting thread in a snapshot. */
interface WaiterSnapshot {
  /** Node's `threadId`. In a browser, 0 for the page and a random number for a worker. */
  thread: number;
  /** How long it has waited. */
  waitedMs: number;
  /** Whether it passed `io: true`. */
  io: boolean;
  /** How many waits this entry stands for: another thread's are summed under its oldest. */
  waits: number;
  /** @internal Whether another thread is in a blocking wait. Not enumerable. */
  blocked?: boolean;
}

/** Plain data about an object. Other threads may change it as it is read. */
export interface Snapshot {
  /** The name that it was created with, or "". */
  name: string;
  /** "done": there is something to take. "released": `completeAll`, an open latch or a closed channel. */
  state: State;
  /** Completions or messages not yet taken, a latch's count, or the arrivals that a barrier still needs. */
  pending: number;
  /** The queue, oldest first. */
  waiters: WaiterSnapshot[];
  /** Total time of the waits that have queued and ended, over all threads, apart from io waits. */
  waitMs: number;
  /** The same for waits with `io: true`. */
  ioWaitMs: number;
}

/** Adds the time that a wait has queued to its total, with no BigInt or fraction, which would allocate. */
export function account({ words, io, since }: Wait, { time }: Moment): void {
  const at = io ? TOTALS + 2 : TOTALS;
  // A clock can step back.
  const micros = Math.trunc(Math.max(time - since, 0) * 1000);
  const carry = (((add(words, at, micros) >>> 0) + micros) / 2 ** 32) | 0;
  if (carry) add(words, at + 1, carry);
}

function queuedSlots(words: Int32Array): number[] {
  const bits = epochBits(load(words, EPOCH));
  const slots: number[] = [];
  for (let slot = TABLE, end = load(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (statusIn(load(words, slot), bits)) slots.push(slot);
  }
  return slots;
}

export const countWaits = ({ words, rule }: Wait): number =>
  Math.min(
    queuedSlots(words).reduce((sum, slot) => sum + load(words, slot + SLOT_WAITS), 0),
    rule.status(words).room,
  );

/** `own` are this thread's async waits. They are listed one by one, at the place of `ownSlot`. */
export function snapshotOf(
  { words, rule, region }: Wait,
  own?: Wait[],
  ownSlot?: number,
): Snapshot {
  const time = now();
  const waiterOf = (thread: number, since: number, waits: number): WaiterSnapshot =>
    Object.defineProperty(
      {
        thread: thread >> 2,
        waitedMs: Math.max(0, (time - since) | 0),
        io: (thread & 1) > 0,
        waits,
      },
      "blocked",
      { value: (thread & 2) > 0 },
    );
  const read = (slot: number, word: number): number => load(words, slot + word);
  const queue = queuedSlots(words)
    .sort((a, b) => (read(a, SLOT_TICKET) - read(b, SLOT_TICKET)) | 0)
    .flatMap((slot) =>
      own && slot === ownSlot
        ? own.map(({ io, since }) => waiterOf(threadId * 4 + +io, since, 1))
        : waiterOf(read(slot, SLOT_THREAD), read(slot, SLOT_SINCE), read(slot, SLOT_WAITS)),
    );
  let { state, pending, room } = rule.status(words);
  // Those who have their outcome are the oldest.
  const waiters = queue.reverse().filter((waiter) => {
    waiter.waits = Math.min(waiter.waits, room);
    room -= waiter.waits;
    return waiter.waits;
  });
  const totalMs = (at: number): number => (read(at, 1) * 2 ** 32 + (read(at, 0) >>> 0)) / 1000;
  return {
    name: region.name,
    state,
    pending,
    waiters: waiters.reverse(),
    waitMs: totalMs(TOTALS),
    ioWaitMs: totalMs(TOTALS + 2),
  };
}

export function reportHang(wait: Wait, caller: Error): void {
  const { state, pending, waiters } = snapshotOf(wait);
  const queue = waiters.map(
    ({ thread, waitedMs, io, waits }) =>
      `\n    thread ${thread}: ${waitedMs} ms${io ? ", io" : ""}${waits > 1 ? `, ${waits} waits` : ""}`,
  );
  writeError(
    `thread-completion: thread ${threadId} has waited ${Math.round(now() - wait.since)} ms for ` +
      `${wait.region.label} (${state}, ${pending} pending)\n  queue:${queue.join("")}\n` +
      `  stack:${caller.stack?.replace(/^Error/, "")}`,
  );
}
