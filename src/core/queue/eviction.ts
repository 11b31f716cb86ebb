// Frees the slots of threads that have stopped sending heartbeats.
//
// A live waiter writes a new heartbeat into its slot at least every `graceMs * HEARTBEAT_SHARE`,
// and as soon as it is woken. So a thread that sees the same heartbeat twice, far enough apart on
// its own clock, takes the waiter for dead and may evict it.

import { cas, load, notify } from "../../host/atomics.js";
import { now } from "../../host/time.js";
import { EXTENT, SLOT_SINCE, SLOT_WORDS, SLOTS } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { HEARTBEAT_SHARE, RECHECK_SHARE } from "./intervals.js";
import { noteIfIdle, wake, wakeAll } from "./queue.js";
import { ASLEEP, ON_BROADCAST, STATUS } from "./slot.js";

/**
 * For each slot and heartbeat of one queue, the time after which this thread may evict the slot.
 */
type Deadlines = Map<number, number>;

const MAX_IDS = 256;

/** The heartbeats that one thread last saw in each queue that it has swept. */
export class LastSeen {
  /**
   * Deadlines are kept by region. Those of the most recently swept queues are also kept by id, so
   * that code which attaches anew for each call does not lose them.
   */
  private readonly byView = new WeakMap<Region, Deadlines>();
  readonly byId = new Map<string, Deadlines>();

  get(region: Region): Deadlines | undefined {
    return this.byId.get(region.id) ?? this.byView.get(region);
  }

  set(region: Region, deadlines: Deadlines): void {
    const { byId } = this;
    this.byView.set(region, deadlines);
    byId.delete(region.id);
    if (deadlines.size) byId.set(region.id, deadlines);
    if (byId.size > MAX_IDS) byId.delete(byId.keys().next().value as string);
  }
}

/** What `sweep` returns when it has freed a slot. */
export const EVICTED = -Infinity;

/**
 * Evicts the threads that have stopped sending heartbeats. `isHeldUp` says that other waiters are
 * in the caller's way. The sweep then also wakes those that have slept for a while: a live thread
 * answers with a heartbeat, so a dead one is found sooner.
 *
 * Returns EVICTED if it freed a slot. Otherwise it returns the earliest deadline among the waits
 * that seem older than `graceMs`, and whose threads may therefore have been dead for that long.
 */
export function sweep(region: Region, seen: LastSeen, time: number, isHeldUp: boolean): number {
  const { queue, graceMs } = region;
  const before = seen.get(region);
  const deadlines: Deadlines = new Map();
  let earliest = Infinity;
  for (let slot = SLOTS, end = load(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(queue, slot);
    if (!control) continue;
    const status = control & STATUS;
    const key = slot * 2 ** 32 + control - status;
    const isAsleep = status === ASLEEP || status === ON_BROADCAST;
    // `time` was read before the slot, and `now()` is read after it. So if this thread stalls in
    // between, the slot's owner still gets the whole of `graceMs`.
    const latest = now() + graceMs * (isAsleep ? 1 + HEARTBEAT_SHARE : 1);
    let deadline = Math.min(before?.get(key) ?? latest, latest);
    if (deadline < time && cas(queue, slot, control, 0)) {
      notify(queue, slot);
      earliest = EVICTED;
      continue;
    }
    if (isHeldUp && isAsleep && latest - deadline > graceMs * RECHECK_SHARE * 1.5) {
      wake(queue, slot, control);
      deadline = Math.min(deadline, now() + graceMs);
    }
    deadlines.set(key, deadline);
    const age = (time - load(queue, slot + SLOT_SINCE)) | 0;
    if (Math.abs(age) > graceMs) earliest = Math.min(earliest, deadline);
  }
  seen.set(region, deadlines);
  if (earliest === EVICTED) wakeAll(queue);
  noteIfIdle(queue);
  return earliest;
}
