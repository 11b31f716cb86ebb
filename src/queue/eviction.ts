// Who has gone silent. A live waiter takes a new tag at least every TICK, and as soon as it is woken.
// So a thread that sees the same tag twice, far enough apart on its own clock, may free that slot.

import { cas, load, notify } from "../host/atomics.js";
import { now } from "../host/time.js";
import { EXTENT, SLOT_SINCE, SLOT_WORDS, SLOTS } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { TICK, WATCH } from "./intervals.js";
import { noteIfIdle, wake, wakeAll } from "./queue.js";
import { ASLEEP, LISTENING, STATUS } from "./slot.js";

/** For each slot and tag of one table, the time by which this thread expects it to be gone. */
type Deadlines = Map<number, number>;

const MAX_IDS = 256;

/** What one thread has seen of the tables that it has swept. */
export class Sightings {
  /** By view, and for the latest tables by id too, so that a view made for each call loses nothing. */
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
 * Evicts the silent. If they `hinder` the caller, it also wakes those who have slept for a while,
 * which tells the dead from the living sooner. Returns the earliest deadline among the waits that
 * seem older than the grace period, and so may have been dead for all of it.
 */
export function sweep(region: Region, seen: Sightings, time: number, hinder: boolean): number {
  const { table, graceMs } = region;
  const before = seen.get(region);
  const deadlines: Deadlines = new Map();
  let earliest = Infinity;
  for (let slot = SLOTS, end = load(table, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(table, slot);
    if (!control) continue;
    const status = control & STATUS;
    const key = slot * 2 ** 32 + control - status;
    const isAsleep = status === ASLEEP || status === LISTENING;
    // `time` was read before the slot and this after it, so a stall here shortens nobody's grace.
    const latest = now() + graceMs * (isAsleep ? 1 + TICK : 1);
    let deadline = Math.min(before?.get(key) ?? latest, latest);
    if (deadline < time && cas(table, slot, control, 0)) {
      notify(table, slot);
      earliest = EVICTED;
      continue;
    }
    if (hinder && isAsleep && latest - deadline > graceMs * WATCH * 1.5) {
      wake(table, slot, control);
      deadline = Math.min(deadline, now() + graceMs);
    }
    deadlines.set(key, deadline);
    const age = (time - load(table, slot + SLOT_SINCE)) | 0;
    if (Math.abs(age) > graceMs) earliest = Math.min(earliest, deadline);
  }
  seen.set(region, deadlines);
  if (earliest === EVICTED) wakeAll(table);
  noteIfIdle(table);
  return earliest;
}
