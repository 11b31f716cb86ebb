// Reads who is waiting in a queue, for `waiting`, snapshots and hang reports.

import { add, load } from "../../host/atomics.js";
import { threadId, writeError } from "../../host/thread.js";
import { now } from "../../host/time.js";
import {
  EXTENT,
  SLOT_SINCE,
  SLOT_THREAD,
  SLOT_TICKET,
  SLOT_WAITS,
  SLOT_WORDS,
  SLOTS,
  TOTALS,
} from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { epochBits, statusIn } from "../queue/slot.js";
import type { State, Status } from "./rule.js";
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
}

/** Plain data about an object. Other threads may change it as it is read. */
export interface Snapshot {
  /** The name that it was created with, or "". */
  name: string;
  /**
   * "done": there is something to take. "released": `completeAll`, an open latch or a closed
   * channel.
   */
  state: State;
  /**
   * Completions or messages not yet taken, a latch's count, or the arrivals that a barrier still
   * needs.
   */
  pending: number;
  /** The queue, oldest first. */
  waiters: WaiterSnapshot[];
  /** Total time of the waits that have queued and ended, over all threads, apart from io waits. */
  waitMs: number;
  /** The same for waits with `io: true`. */
  ioWaitMs: number;
}

/** Adds the time that a wait has spent queued to the queue's totals. */
export function account({ rule, settings, since }: Wait, time: number): void {
  const { queue } = rule.region;
  const at = settings.io ? TOTALS + 2 : TOTALS;
  // A clock can step back.
  const micros = Math.trunc(Math.max(time - since, 0) * 1000);
  const carry = (((add(queue, at, micros) >>> 0) + micros) / 2 ** 32) | 0;
  if (carry) add(queue, at + 1, carry);
}

function queuedSlots(queue: Int32Array, epoch: number): number[] {
  const slots: number[] = [];
  for (let slot = SLOTS, end = load(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (statusIn(load(queue, slot), epochBits(epoch))) slots.push(slot);
  }
  return slots;
}

export const countWaits = ({ queue }: Region, { epoch, maxWaits }: Status): number =>
  Math.min(
    queuedSlots(queue, epoch).reduce((sum, slot) => sum + load(queue, slot + SLOT_WAITS), 0),
    maxWaits,
  );

/** `own` is this thread's wait list, whose waits are listed one by one. */
export function snapshotOf(
  { queue, name }: Region,
  status: Status,
  own?: Iterable<Wait> & { readonly registration: { readonly slot: number } },
): Snapshot {
  const time = now();
  const waiterOf = (thread: number, since: number, waits: number): WaiterSnapshot => ({
    thread: thread >> 1,
    waitedMs: Math.max(0, (time - since) | 0),
    io: (thread & 1) > 0,
    waits,
  });
  const read = (slot: number, word: number): number => load(queue, slot + word);
  const queued = queuedSlots(queue, status.epoch)
    .sort((a, b) => (read(a, SLOT_TICKET) - read(b, SLOT_TICKET)) | 0)
    .flatMap((slot) =>
      slot === own?.registration.slot
        ? Array.from(own, ({ settings, since }) => waiterOf(threadId * 2 + +settings.io, since, 1))
        : waiterOf(read(slot, SLOT_THREAD), read(slot, SLOT_SINCE), read(slot, SLOT_WAITS)),
    );
  let { state, pending, maxWaits } = status;
  // At most `maxWaits` waits are still waiting. The others already have their outcome, and they are
  // the oldest, so the count starts from the newest.
  const waiters = queued.reverse().filter((waiter) => {
    waiter.waits = Math.min(waiter.waits, maxWaits);
    maxWaits -= waiter.waits;
    return waiter.waits;
  });
  const totalMs = (at: number): number => (read(at, 1) * 2 ** 32 + (read(at, 0) >>> 0)) / 1000;
  return {
    name,
    state,
    pending,
    waiters: waiters.reverse(),
    waitMs: totalMs(TOTALS),
    ioWaitMs: totalMs(TOTALS + 2),
  };
}

export function reportHang({ rule, since }: Wait, caller: Error): void {
  const { state, pending, waiters } = snapshotOf(rule.region, rule.status());
  const lines = waiters.map(
    ({ thread, waitedMs, io, waits }) =>
      `\n    thread ${thread}: ${waitedMs} ms${io ? ", io" : ""}${waits > 1 ? `, ${waits} waits` : ""}`,
  );
  writeError(
    `thread-completion: thread ${threadId} has waited ${Math.round(now() - since)} ms for ` +
      `${rule.region.label} (${state}, ${pending} pending)\n  queue:${lines.join("")}\n` +
      `  stack:${caller.stack?.replace(/^Error/, "")}`,
  );
}
