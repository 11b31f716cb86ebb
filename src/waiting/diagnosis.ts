// Who is waiting: snapshots and hang reports.

import { addWide, load } from "../host/atomics.js";
import { threadId, writeError } from "../host/thread.js";
import {
  EPOCH,
  EXTENT,
  SLOT_SINCE,
  SLOT_THREAD,
  SLOT_TICKET,
  SLOT_WEIGHT,
  SLOT_WORDS,
  TABLE,
} from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { isQueuedIn } from "../queue/table.js";
import { now } from "../queue/time.js";
import type { Rule, State, Wait } from "./wait.js";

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

/** Plain data about a completion, latch or barrier. Other threads may change it as it is read. */
export interface Snapshot {
  /** The name that it was created with, or "". */
  name: string;
  /** "done" means that completions are posted; "released", `completeAll` or an open latch. */
  state: State;
  /** Completions not yet consumed, a latch's count, or the arrivals that a barrier still needs. */
  pending: number;
  /** The queue, oldest first. */
  waiters: WaiterSnapshot[];
  /** Total time of the waits that have queued and ended, over all threads, apart from io waits. */
  waitMs: number;
  /** The same for waits with `io: true`. */
  ioWaitMs: number;
}

/** The slots that are queued, oldest ticket first. */
function queueOf(words: Int32Array): number[] {
  const epoch = load(words, EPOCH);
  const entries: [ticket: number, slot: number][] = [];
  for (let slot = TABLE, end = load(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (isQueuedIn(load(words, slot), epoch)) entries.push([load(words, slot + SLOT_TICKET), slot]);
  }
  return entries.sort((a, b) => (a[0] - b[0]) | 0).map((entry) => entry[1]);
}

/** `own` is this thread's oldest wait. Its waits are listed one by one, at the place of that one. */
export function snapshotOf(region: Region, rule: Rule, own?: Wait, ownSlot?: number): Snapshot {
  const { words, totals, name } = region;
  const time = now();
  const waiters: WaiterSnapshot[] = [];
  for (const slot of queueOf(words)) {
    if (slot === ownSlot) {
      for (let wait = own; wait; wait = wait.next) {
        waiters.push({
          thread: threadId,
          waitedMs: (time - wait.since) | 0,
          io: wait.io,
          waits: 1,
        });
      }
    } else {
      const thread = load(words, slot + SLOT_THREAD);
      const waiter = {
        thread: thread >> 2,
        waitedMs: Math.max(0, (time - load(words, slot + SLOT_SINCE)) | 0),
        io: (thread & 1) === 1,
        waits: load(words, slot + SLOT_WEIGHT) >> 1,
      };
      waiters.push(Object.defineProperty(waiter, "blocked", { value: (thread & 2) === 2 }));
    }
  }
  const totalMs = (index: number): number => Number(addWide(totals, index, 0)) / 1000;
  const { room, ...status } = rule.status(words);
  // Those who have their outcome are the oldest.
  let surplus = waiters.reduce((sum, { waits }) => sum + waits, 0) - room;
  for (let [oldest] = waiters; oldest && surplus > 0; surplus--, [oldest] = waiters) {
    if (--oldest.waits === 0) waiters.shift();
  }
  return { name, ...status, waiters, waitMs: totalMs(0), ioWaitMs: totalMs(1) };
}

export function reportHang({ region, rule, since, stack }: Wait): void {
  const { state, pending, waiters } = snapshotOf(region, rule);
  const queue = waiters.map(
    ({ thread, waitedMs, io, waits }) =>
      `\n    thread ${thread}: ${waitedMs} ms${io ? ", io" : ""}${waits > 1 ? `, ${waits} waits` : ""}`,
  );
  writeError(
    `thread-completion: thread ${threadId} has waited ${Math.round(now() - since)} ms for ` +
      `${region.label} (${state}, ${pending} pending)\n  queue:${queue.join("")}\n` +
      `  stack:${stack?.replace(/^Error/, "")}`,
  );
}
