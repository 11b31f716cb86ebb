// Who has gone silent. A live waiter takes a new tag at least every TICK, and as soon as it is woken.
// So a thread that sees the same tag twice, far enough apart on its own clock, may free that slot.

import { cas, load, notify } from "../host/atomics.js";
import { EXTENT, SLOT_SINCE, SLOT_WORDS, TABLE } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { ASLEEP, LISTENING, STATUS } from "./slot.js";
import { noteIfIdle, wake, wakeAll } from "./table.js";
import { now, TICK, WATCH } from "./time.js";

/** For each slot and tag of one table, the time by which this thread expects it to be gone. */
type Deadlines = Map<number, number>;

/** By view, and for the latest objects by id too, so that a view made for each call loses nothing. */
const byView = new WeakMap<Region, Deadlines>();
export const byId = new Map<string, Deadlines>();
const MAX_IDS = 256;

/** What `sweep` returns when it has freed a slot. */
export const EVICTED = -Infinity;

/**
 * Evicts the silent. If they `hinder` the caller, it also wakes those who have slept for a while,
 * which tells the dead from the living sooner. Returns the earliest deadline among the waits that
 * seem older than the grace period, and so may have been dead for all of it.
 */
export function sweep(region: Region, time: number, hinder: boolean): number {
  const { words, id, graceMs } = region;
  const before = byId.get(id) ?? byView.get(region);
  const deadlines: Deadlines = new Map();
  let earliest = Infinity;
  for (let slot = TABLE, end = load(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(words, slot);
    if (!control) continue;
    const status = control & STATUS;
    const key = slot * 2 ** 32 + control - status;
    const isAsleep = status === ASLEEP || status === LISTENING;
    // `time` was read before the slot and this after it, so a stall here shortens nobody's grace.
    const latest = now() + graceMs * (isAsleep ? 1 + TICK : 1);
    let deadline = Math.min(before?.get(key) ?? latest, latest);
    if (deadline < time && cas(words, slot, control, 0)) {
      notify(words, slot);
      earliest = EVICTED;
      continue;
    }
    if (hinder && isAsleep && latest - deadline > graceMs * WATCH * 1.5) {
      wake(words, slot, control);
      deadline = Math.min(deadline, now() + graceMs);
    }
    deadlines.set(key, deadline);
    const age = (time - load(words, slot + SLOT_SINCE)) | 0;
    if (Math.abs(age) > graceMs) earliest = Math.min(earliest, deadline);
  }
  byView.set(region, deadlines);
  byId.delete(id);
  if (deadlines.size) byId.set(id, deadlines);
  if (byId.size > MAX_IDS) byId.delete(byId.keys().next().value as string);
  if (earliest === EVICTED) wakeAll(words);
  noteIfIdle(words);
  return earliest;
}
