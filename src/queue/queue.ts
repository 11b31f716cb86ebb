// The queue: an unordered queue with one slot per waiting thread. Order comes from the tickets in
// the slots. The queue only decides who may take and whom to wake; it never holds a completion, so
// a slot can be evicted or left behind by a dead thread without anything being lost.
//
// No wake-up is lost, because both sides write and then read. A waiter publishes its slot and then
// does a read-modify-write on the state word. A signaller, or a waiter that leaves, does one too and
// then reads the queue. All that the first of them wrote happens before the reads of the second.
//
// That is also why plain reads will do. They see every slot that was published by then. A slot that
// they see wrongly is one whose owner has its own look at the state word still to come.

import { add, cas, load, notify, peek, store } from "../host/atomics.js";
import {
  BROADCAST,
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
  leastIn,
  ON_BROADCAST,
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
export const isBusy = (queue: Int32Array): boolean => peek(queue, TICKET) !== peek(queue, IDLE);

/** Reopens the fast path if the queue is empty. A thread takes its slot before its ticket. */
export function noteIfIdle(queue: Int32Array): void {
  const ticket = load(queue, TICKET);
  for (let slot = SLOTS, end = peek(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (peek(queue, slot)) return;
  }
  store(queue, IDLE, ticket);
}

export function drawTicket(queue: Int32Array): number {
  const ticket = add(queue, TICKET, 1);
  // Behind a long sleeper, TICKET could otherwise come all the way round to IDLE. The new value is
  // far from any that a thread in the middle of `isBusy` has read.
  if (ticket << 2 === 0) store(queue, IDLE, ticket - MAX_COUNT);
  return ticket;
}

/**
 * Whether `ticket` may take, given that `spare` completions would be left: it may if the waits ahead
 * need no more than that. Their need is known between two bounds. Between them the answer is
 * "unsure", and clears as soon as the thread ahead has run. A newcomer has no registration of its `own`.
 */
export function eligibilityOf(
  queue: Int32Array,
  epoch: number,
  spare: number,
  ticket: number,
  own?: { readonly slot: number; readonly owner: number },
): "due" | "behind" | "unsure" {
  let most = 0;
  let least = 0;
  for (let slot = SLOTS, end = peek(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (((ticket - peek(queue, slot + SLOT_TICKET)) | 0) <= 0) continue;
    const control = load(queue, slot);
    const status = statusIn(control, epochBits(epoch));
    // By both: after an eviction its slot may be another's, and two threads may draw the same tag.
    if (!status || (slot === own?.slot && isOwner(control, own.owner))) continue;
    // The weight is written after the ticket and read before it, so it is never the newer one.
    const weight = load(queue, slot + SLOT_WEIGHT);
    const gap = (ticket - peek(queue, slot + SLOT_TICKET)) | 0;
    if (gap <= 0) continue;
    const shape = weight & 3;
    const ahead = shape === SCATTERED ? Math.min(amountIn(weight), gap) : amountIn(weight);
    most += shape === OPEN ? Infinity : ahead;
    if (status !== TAKING) least += own ? leastIn(weight) : ahead;
    if (least > spare) return "behind";
  }
  return most > spare ? "unsure" : "due";
}

/** Wakes all that sleep on BROADCAST, and returns it as it was. */
function wakeByBroadcast(queue: Int32Array): number {
  const broadcast = add(queue, BROADCAST, 2);
  notify(queue, BROADCAST);
  return broadcast;
}

/** Wakes the owner of a slot, if `control` is still its word and says that it sleeps. */
export function wake(queue: Int32Array, slot: number, control: number, to = WOKEN): void {
  const status = control & STATUS;
  if (status !== ASLEEP && status !== ON_BROADCAST) return;
  // If the swap fails the owner is awake, and will look at the state again before it sleeps.
  if (!cas(queue, slot, control, control - status + to)) return;
  if (status === ASLEEP) notify(queue, slot);
  else {
    const broadcast = (wakeByBroadcast(queue) + 2) | 0;
    // If this one fails, the next such wake-up sets the bit.
    cas(queue, BROADCAST, broadcast, broadcast | 1);
  }
}

/** Wakes, oldest ticket first, the sleepers to whom some of `count` completions may be due. */
export function wakeDue(queue: Int32Array, epoch: number, count: number): void {
  const bits = epochBits(epoch);
  // For a ticket older than this, the scans see every wait that was queued before it was drawn.
  const drawn = load(queue, TICKET);
  // What those woken so far need, and the ticket of the last of them.
  for (let woken = 0, last = 0; woken < count; ) {
    let first = 0;
    let oldest = 0;
    // What those who are awake need, and their newest ticket.
    let awake = 0;
    let newest = 0;
    let isAlone = !woken;
    for (let slot = SLOTS, end = peek(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
      const status = (peek(queue, slot) ^ bits) & 1023;
      if (status === ASLEEP || status === ON_BROADCAST) {
        const ticket = peek(queue, slot + SLOT_TICKET);
        if ((first && ((ticket - oldest) | 0) > 0) || (woken && ((ticket - last) | 0) <= 0))
          continue;
        first = slot;
        oldest = ticket;
      } else if (status >= WOKEN && status <= TAKING) {
        const control = load(queue, slot);
        if (!statusIn(control, bits)) continue;
        // In this order, or a later wait's need could be counted at this one's place.
        const weight = load(queue, slot + SLOT_WEIGHT);
        const ticket = peek(queue, slot + SLOT_TICKET);
        if (!awake || ((ticket - newest) | 0) > 0) newest = ticket;
        isAlone = false;
        if ((control & STATUS) !== TAKING) awake += leastIn(weight);
      }
    }
    if (!first) return;
    // A slot that is just being filled may have shown its last owner's ticket.
    const control = load(queue, first);
    const weight = load(queue, first + SLOT_WEIGHT);
    if (!statusIn(control, bits) || peek(queue, first + SLOT_TICKET) !== oldest) continue;
    // Too low a figure costs only a needless wake-up. Those who give up pass their turn on.
    const ahead = awake > woken && ((newest - oldest) | 0) < 0 ? awake : woken;
    if (ahead + firstIn(weight) > count) return;
    const isFirst = isAlone && (weight & 3) === SINGLE && ((drawn - oldest) | 0) > 0;
    wake(queue, first, control, isFirst ? FIRST : WOKEN);
    woken = ahead + leastIn(weight);
    last = oldest;
  }
}

/**
 * Wakes the sleeper with the oldest ticket, in a queue whose waits take in no order. Returns whether it
 * saw a thread that should be running, and so may be dead.
 */
export function wakeOne(queue: Int32Array): boolean {
  let sawAwake = false;
  let first = 0;
  let oldest = 0;
  for (let slot = SLOTS, end = peek(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    const status = peek(queue, slot) & STATUS;
    if (status === WOKEN || status === JOINING) sawAwake = true;
    if (status !== ASLEEP && status !== ON_BROADCAST) continue;
    const ticket = peek(queue, slot + SLOT_TICKET);
    if (first && ((ticket - oldest) | 0) > 0) continue;
    first = slot;
    oldest = ticket;
  }
  if (first) wake(queue, first, load(queue, first));
  return sawAwake;
}

/** Makes every wait look again. Its reads are atomic, since an interrupt has no state word. */
export function wakeAll(queue: Int32Array): void {
  if (!(wakeByBroadcast(queue) & 1)) return;
  for (let slot = SLOTS, end = load(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(queue, slot);
    if ((control & STATUS) === ASLEEP) wake(queue, slot, control);
  }
}
