// The queue: an unordered table with one slot per waiting thread. Order comes from the tickets in
// the slots. The table only decides who may take and whom to wake; it never holds a completion, so
// a slot can be evicted or left behind by a dead thread without anything being lost.
//
// No wake-up is lost, because both sides write and then read. A waiter publishes its slot and then
// does a read-modify-write on the state word. A signaller, or a waiter that leaves, does one too and
// then reads the table. All that the first of them wrote happens before the reads of the second.
//
// That is also why plain reads will do. They see every slot that was published by then. A slot that
// they see wrongly is one whose owner has its own look at the state word still to come.

import { add, cas, load, notify, peek, store } from "../host/atomics.js";
import {
  BELL,
  EXTENT,
  IDLE,
  MAX_COUNT,
  SLOT_TICKET,
  SLOT_WEIGHT,
  SLOT_WORDS,
  SLOTS,
  TICKET,
} from "../memory/layout.js";
import {
  ASLEEP,
  amountIn,
  epochBits,
  FIRST,
  firstIn,
  isOwner,
  JOINING,
  LISTENING,
  leastIn,
  OPEN,
  SCATTERED,
  SINGLE,
  STATUS,
  statusIn,
  TAKING,
  WOKEN,
} from "./slot.js";

/**
 * False only if nobody is queued. While a ticket is held, TICKET is past it and IDLE is never set
 * past it, so the two differ in whichever order they are read.
 */
export const isBusy = (table: Int32Array): boolean => peek(table, TICKET) !== peek(table, IDLE);

/** Reopens the fast path if the table is empty. A thread takes its slot before its ticket. */
export function noteIfIdle(table: Int32Array): void {
  const ticket = load(table, TICKET);
  for (let slot = SLOTS, end = peek(table, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (peek(table, slot)) return;
  }
  store(table, IDLE, ticket);
}

export function drawTicket(table: Int32Array): number {
  const ticket = add(table, TICKET, 1);
  // Behind a long sleeper, TICKET could otherwise come all the way round to IDLE. The new value is
  // far from any that a thread in the middle of `isBusy` has read.
  if (ticket << 2 === 0) store(table, IDLE, ticket - MAX_COUNT);
  return ticket;
}

/**
 * Whether `ticket` may take, given that `spare` completions would be left: it may if the waits ahead
 * need no more than that. Their need is known between two bounds. Between them the answer is
 * "unsure", and clears as soon as the thread ahead has run. A newcomer has no seat of its `own`.
 */
export function standingOf(
  table: Int32Array,
  epoch: number,
  spare: number,
  ticket: number,
  own?: { readonly slot: number; readonly owner: number },
): "due" | "behind" | "unsure" {
  let most = 0;
  let least = 0;
  for (let slot = SLOTS, end = peek(table, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (((ticket - peek(table, slot + SLOT_TICKET)) | 0) <= 0) continue;
    const control = load(table, slot);
    const status = statusIn(control, epochBits(epoch));
    // By both: after an eviction its slot may be another's, and two threads may draw the same tag.
    if (!status || (slot === own?.slot && isOwner(control, own.owner))) continue;
    // The weight is written after the ticket and read before it, so it is never the newer one.
    const weight = load(table, slot + SLOT_WEIGHT);
    const gap = (ticket - peek(table, slot + SLOT_TICKET)) | 0;
    if (gap <= 0) continue;
    const shape = weight & 3;
    const ahead = shape === SCATTERED ? Math.min(amountIn(weight), gap) : amountIn(weight);
    most += shape === OPEN ? Infinity : ahead;
    if (status !== TAKING) least += own ? leastIn(weight) : ahead;
    if (least > spare) return "behind";
  }
  return most > spare ? "unsure" : "due";
}

/** Wakes all that sleep on BELL, and returns it as it was. */
function ring(table: Int32Array): number {
  const bell = add(table, BELL, 2);
  notify(table, BELL);
  return bell;
}

/** Wakes the owner of a slot, if `control` is still its word and says that it sleeps. */
export function wake(table: Int32Array, slot: number, control: number, to = WOKEN): void {
  const status = control & STATUS;
  if (status !== ASLEEP && status !== LISTENING) return;
  // If the swap fails the owner is awake, and will look at the state again before it sleeps.
  if (!cas(table, slot, control, control - status + to)) return;
  if (status === ASLEEP) notify(table, slot);
  else {
    const bell = (ring(table) + 2) | 0;
    // If this one fails, the next such wake-up sets the bit.
    cas(table, BELL, bell, bell | 1);
  }
}

/** Wakes, oldest ticket first, the sleepers to whom some of `count` completions may be due. */
export function wakeDue(table: Int32Array, epoch: number, count: number): void {
  const bits = epochBits(epoch);
  // For a ticket older than this, the scans see every wait that was queued before it was drawn.
  const drawn = load(table, TICKET);
  // What those woken so far need, and the ticket of the last of them.
  for (let woken = 0, last = 0; woken < count; ) {
    let first = 0;
    let oldest = 0;
    // What those who are awake need, and their newest ticket.
    let awake = 0;
    let newest = 0;
    let isAlone = !woken;
    for (let slot = SLOTS, end = peek(table, EXTENT); slot < end; slot += SLOT_WORDS) {
      const status = (peek(table, slot) ^ bits) & 1023;
      if (status === ASLEEP || status === LISTENING) {
        const ticket = peek(table, slot + SLOT_TICKET);
        if ((first && ((ticket - oldest) | 0) > 0) || (woken && ((ticket - last) | 0) <= 0))
          continue;
        first = slot;
        oldest = ticket;
      } else if (status >= WOKEN && status <= TAKING) {
        const control = load(table, slot);
        if (!statusIn(control, bits)) continue;
        // In this order, or a later wait's need could be counted at this one's place.
        const weight = load(table, slot + SLOT_WEIGHT);
        const ticket = peek(table, slot + SLOT_TICKET);
        if (!awake || ((ticket - newest) | 0) > 0) newest = ticket;
        isAlone = false;
        if ((control & STATUS) !== TAKING) awake += leastIn(weight);
      }
    }
    if (!first) return;
    // A slot that is just being filled may have shown its last owner's ticket.
    const control = load(table, first);
    const weight = load(table, first + SLOT_WEIGHT);
    if (!statusIn(control, bits) || peek(table, first + SLOT_TICKET) !== oldest) continue;
    // Too low a figure costs only a needless wake-up. Those who give up pass their turn on.
    const ahead = awake > woken && ((newest - oldest) | 0) < 0 ? awake : woken;
    if (ahead + firstIn(weight) > count) return;
    const isFirst = isAlone && (weight & 3) === SINGLE && ((drawn - oldest) | 0) > 0;
    wake(table, first, control, isFirst ? FIRST : WOKEN);
    woken = ahead + leastIn(weight);
    last = oldest;
  }
}

/**
 * Wakes the sleeper with the oldest ticket, in a queue whose waits take in no order. Returns whether it
 * saw a thread that should be running, and so may be dead.
 */
export function wakeOne(table: Int32Array): boolean {
  let sawAwake = false;
  let first = 0;
  let oldest = 0;
  for (let slot = SLOTS, end = peek(table, EXTENT); slot < end; slot += SLOT_WORDS) {
    const status = peek(table, slot) & STATUS;
    if (status === WOKEN || status === JOINING) sawAwake = true;
    if (status !== ASLEEP && status !== LISTENING) continue;
    const ticket = peek(table, slot + SLOT_TICKET);
    if (first && ((ticket - oldest) | 0) > 0) continue;
    first = slot;
    oldest = ticket;
  }
  if (first) wake(table, first, load(table, first));
  return sawAwake;
}

/** Makes every wait look again. Its reads are atomic, since an interrupt has no state word. */
export function wakeAll(table: Int32Array): void {
  if (!(ring(table) & 1)) return;
  for (let slot = SLOTS, end = load(table, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(table, slot);
    if ((control & STATUS) === ASLEEP) wake(table, slot, control);
  }
}
