// The queue: an unordered table with one slot per waiting thread. Order comes from the tickets in
// the slots. The table only decides who may take and whom to wake; it never holds a completion, so
// a slot can be evicted or left behind by a dead thread without anything being lost.
//
//   free ──claim──▶ JOINING ──▶ ASLEEP ──any thread──▶ WOKEN
//                               ▲ │ ▲                    │
//                               │ ▼ └───────owner────────┘
//                              TAKING       any status ──owner leaves, or is silent──▶ free
//
// No wake-up is lost, because both sides write and then read. A waiter marks its slot ASLEEP and
// then does a read-modify-write on the state word. A signaller, or a waiter that leaves, does one
// too and then reads the table. Whichever comes second on that word sees what the first wrote.

import { add, cas, load, notify, peek, store } from "../host/atomics.js";
import {
  BELL,
  CLOCK,
  EPOCHS,
  EXTENT,
  IDLE,
  MAX_COUNT,
  SLOT_BEAT,
  SLOT_TICKET,
  SLOT_WEIGHT,
  SLOT_WORDS,
  TABLE,
  TICKET,
} from "../memory/layout.js";
import { beatAt, SILENT_BEATS } from "./time.js";

/** Claimed, with no ticket published yet: not in the queue so far. */
const JOINING = 1;
/** It sleeps on its control word. Whoever changes what it may do must wake it. */
export const ASLEEP = 2;
const WOKEN = 3;
/** Its waits may have taken completions already, although the slot still counts them. */
export const TAKING = 4;
/** In place of ASLEEP at a latch or barrier: it sleeps on BELL, where one `notify` wakes all. */
export const LISTENING = 5;
const STATUS = 7;

/** A control word without its status. The tag tells a slot's owners apart after an eviction. */
export const ownerOf = (tag: number, epoch: number): number =>
  (tag << 10) | ((epoch & (EPOCHS - 1)) << 3);

export const isOwner = (control: number, owner: number): boolean =>
  control !== 0 && (control & ~STATUS) === owner;

export const isQueuedIn = (control: number, epoch: number): boolean =>
  (control & STATUS) > JOINING && (((control >> 3) ^ epoch) & (EPOCHS - 1)) === 0;

/** False only if nobody is queued. There is no count of waiters for a dying thread to skew. */
export const isBusy = (words: Int32Array): boolean => peek(words, TICKET) !== peek(words, IDLE);

/** Reopens the fast path if the table is empty. A thread takes its slot before its ticket. */
export function noteIfIdle(words: Int32Array): void {
  const ticket = load(words, TICKET);
  for (let slot = TABLE, end = peek(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (peek(words, slot)) return;
  }
  store(words, IDLE, ticket);
}

export function drawTicket(words: Int32Array): number {
  const ticket = add(words, TICKET, 1);
  // Behind a long sleeper, TICKET could otherwise come all the way round to IDLE. The new value is
  // far from any that a thread in the middle of `isBusy` has read.
  if (ticket % MAX_COUNT === 0) store(words, IDLE, ticket - MAX_COUNT);
  return ticket;
}

/** Takes the first free slot and returns its index, or 0 if there is none. */
export function claimSlot(words: Int32Array, owner: number, beat: number): number {
  for (let slot = TABLE; slot < words.length - 1; slot += SLOT_WORDS) {
    const oldBeat = peek(words, slot + SLOT_BEAT);
    if (peek(words, slot)) continue;
    // The extent and the heartbeat come first, so that a thread which dies holding the slot is
    // found, and a live one is not taken for the slot's last owner.
    for (let end = peek(words, EXTENT); end <= slot; end = load(words, EXTENT)) {
      cas(words, EXTENT, end, slot + SLOT_WORDS);
    }
    if (oldBeat !== beat) cas(words, slot + SLOT_BEAT, oldBeat, beat);
    if (cas(words, slot, 0, owner | JOINING)) return slot;
  }
  return 0;
}

/** Replaces the control word of a slot. Returns false if `owner` has been evicted from it. */
export function setControl(words: Int32Array, slot: number, owner: number, to: number): boolean {
  for (let control = peek(words, slot); isOwner(control, owner); control = load(words, slot)) {
    if (cas(words, slot, control, to)) return true;
  }
  return false;
}

/**
 * Whether one of `count` completions is due to `ticket`: it is if fewer waits than that are ahead.
 * A slot shows only its oldest ticket and its size, so the number ahead is known between two
 * bounds. Between them the answer is "unsure", and clears as soon as the thread ahead has run.
 */
export function standingOf(
  words: Int32Array,
  epoch: number,
  count: number,
  ticket: number,
  ownSlot?: number,
): "due" | "behind" | "unsure" {
  let most = 0;
  let least = 0;
  for (let slot = TABLE, end = peek(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (slot === ownSlot || ((ticket - peek(words, slot + SLOT_TICKET)) | 0) <= 0) continue;
    const control = load(words, slot);
    if (!isQueuedIn(control, epoch)) continue;
    // The weight is written after the ticket and read before it, so it is never the newer one.
    const weight = load(words, slot + SLOT_WEIGHT);
    const ahead = Math.min(weight >> 1, (ticket - peek(words, slot + SLOT_TICKET)) | 0);
    if (ahead <= 0) continue;
    most += ahead;
    // A newcomer, who has no slot, is behind every wait.
    if ((control & STATUS) !== TAKING) least += weight & 1 || ownSlot === undefined ? ahead : 1;
    if (least >= count) return "behind";
  }
  return most < count ? "due" : "unsure";
}

function wake(words: Int32Array, slot: number): void {
  const control = load(words, slot);
  // If the swap fails the owner is awake, and will look at the state again before it sleeps.
  if ((control & STATUS) === ASLEEP && cas(words, slot, control, control + WOKEN - ASLEEP)) {
    notify(words, slot);
  }
}

/** Wakes, oldest ticket first, the sleepers to whom one of `count` completions may be due. */
export function wakeDue(words: Int32Array, epoch: number, count: number): void {
  for (let woken = 0, last = 0; woken < count; woken++) {
    let first = 0;
    let oldest = 0;
    let anyAwake = false;
    for (let slot = TABLE, end = peek(words, EXTENT); slot < end; slot += SLOT_WORDS) {
      const status = peek(words, slot) & STATUS;
      anyAwake ||= status > ASLEEP;
      if (status !== ASLEEP) continue;
      // A stale ticket is an older one, so it can pass this filter but not wrongly fail it.
      if (first && ((peek(words, slot + SLOT_TICKET) - oldest) | 0) >= 0) continue;
      if (!isQueuedIn(load(words, slot), epoch)) continue;
      const ticket = peek(words, slot + SLOT_TICKET);
      if ((first && ((ticket - oldest) | 0) >= 0) || (woken && ((ticket - last) | 0) <= 0))
        continue;
      first = slot;
      oldest = ticket;
    }
    if (!first || (anyAwake && standingOf(words, epoch, count, oldest, first) === "behind")) return;
    wake(words, first);
    last = oldest;
  }
}

export function wakeAll(words: Int32Array): void {
  add(words, BELL, 1);
  for (let slot = TABLE, end = load(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    wake(words, slot);
  }
  notify(words, BELL);
}

/**
 * Returns the heartbeat for `time`, given the CLOCK that was read before it. The thread that moves
 * CLOCK on evicts all silent slots at once, so the table is swept at most once per unit of time.
 */
export function sweep(words: Int32Array, latest: number, time: number): number {
  const beat = beatAt(time, latest);
  if (beat === latest || !cas(words, CLOCK, latest, beat)) return beat;
  let evicted = false;
  for (let slot = TABLE, end = load(words, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(words, slot);
    const silent = control && ((beat - peek(words, slot + SLOT_BEAT)) | 0) > SILENT_BEATS;
    if (silent && cas(words, slot, control, 0)) {
      notify(words, slot);
      evicted = true;
    }
  }
  if (evicted) wakeAll(words);
  return beat;
}
