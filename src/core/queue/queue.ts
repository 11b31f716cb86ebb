// The wait queue: an unordered array with one slot per waiting thread. Order comes from the tickets
// in the slots. The queue only decides who may take and whom to wake. It never holds a completion,
// so a slot can be evicted, or left behind by a dead thread, without anything being lost.
//
// No wake-up is lost, because both sides write and then read. A waiter publishes its slot and then
// does a read-modify-write on the state word. A signaller, or a waiter that leaves, also does a
// read-modify-write on the state word, and then reads the queue. Whichever thread reaches the state
// word second sees everything that the first wrote: either the waiter sees the signal, or the
// signaller sees the slot.
//
// That is also why the scans can use plain reads. A scan sees every slot that was published before
// the scanning thread accessed the state word. If it misreads a slot, then that slot's owner has
// yet to poll the state word, and will see the change for itself.

import { add, cas, load, notify, peek, store } from "../../host/atomics.js";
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
 * Returns false only if nobody is queued. While any wait holds a ticket, TICKET is past that ticket
 * and IDLE is never set past it, so the two words differ in whichever order they are read.
 */
export const isBusy = (queue: Int32Array): boolean => peek(queue, TICKET) !== peek(queue, IDLE);

/**
 * Reopens the fast path if the queue is empty. A joining thread claims its slot before it draws its
 * ticket, so this scan either sees the slot or stores a value that TICKET then moves past.
 */
export function noteIfIdle(queue: Int32Array): void {
  const ticket = load(queue, TICKET);
  for (let slot = SLOTS, end = peek(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    if (peek(queue, slot)) return;
  }
  store(queue, IDLE, ticket);
}

export function drawTicket(queue: Int32Array): number {
  const ticket = add(queue, TICKET, 1);
  // While one wait sleeps for very long, TICKET could wrap all the way round to IDLE, and the queue
  // would seem empty. So IDLE is moved every 2^30 tickets, to a value far from any TICKET that a
  // thread in the middle of `isBusy` has read.
  if (ticket << 2 === 0) store(queue, IDLE, ticket - MAX_COUNT);
  return ticket;
}

/**
 * Whether the wait with `ticket` may take, given that `spare` completions would be left afterwards.
 * It may if the waits ahead of it need no more than `spare`.
 *
 * The slots give only a lower and an upper bound on that need. If `spare` lies between the two, the
 * answer is "unsure", which lasts until the thread ahead has run. `own` is the caller's
 * registration, and is missing for a wait that has not queued.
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
    // The caller's own slot is recognised by both index and owner. After an eviction the index may
    // be another thread's, and two threads may happen to draw the same heartbeat.
    if (!status || (slot === own?.slot && isOwner(control, own.owner))) continue;
    // The owner writes its ticket before its weight, and this reads them in the opposite order. So
    // a later wait's weight is never counted at an earlier wait's ticket.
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

/** Wakes every thread that sleeps on the broadcast word, and returns the word's previous value. */
function wakeByBroadcast(queue: Int32Array): number {
  const broadcast = add(queue, BROADCAST, 2);
  notify(queue, BROADCAST);
  return broadcast;
}

/** Wakes the owner of a slot, if the slot still holds `control` and that says it is asleep. */
export function wake(queue: Int32Array, slot: number, control: number, to = WOKEN): void {
  const status = control & STATUS;
  if (status !== ASLEEP && status !== ON_BROADCAST) return;
  // If the swap fails, the owner is awake, and will poll the state again before it sleeps.
  if (!cas(queue, slot, control, control - status + to)) return;
  if (status === ASLEEP) notify(queue, slot);
  else {
    const broadcast = (wakeByBroadcast(queue) + 2) | 0;
    // The low bit tells waiters to sleep on their own slots from now on. If this swap fails, the
    // next wake-up of a single wait sets the bit.
    cas(queue, BROADCAST, broadcast, broadcast | 1);
  }
}

/** Wakes, oldest ticket first, the sleepers to whom some of `count` completions may be due. */
export function wakeDue(queue: Int32Array, epoch: number, count: number): void {
  const bits = epochBits(epoch);
  // If a ticket is older than `drawn`, the scans below see every wait that queued before it.
  const drawn = load(queue, TICKET);
  // `woken` is the need of the waits up to the last one woken, and `last` is that wait's ticket.
  for (let woken = 0, last = 0; woken < count; ) {
    let first = 0;
    let oldest = 0;
    // The need of the waiters that are already awake, and the newest of their tickets.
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
        // The weight is read before the ticket. Otherwise the owner could publish its next wait in
        // between, and that wait's need would be counted at the earlier ticket.
        const weight = load(queue, slot + SLOT_WEIGHT);
        const ticket = peek(queue, slot + SLOT_TICKET);
        if (!awake || ((ticket - newest) | 0) > 0) newest = ticket;
        isAlone = false;
        if ((control & STATUS) !== TAKING) awake += leastIn(weight);
      }
    }
    if (!first) return;
    // If a thread was just filling the slot, the scan may have read the previous owner's ticket.
    const control = load(queue, first);
    const weight = load(queue, first + SLOT_WEIGHT);
    if (!statusIn(control, bits) || peek(queue, first + SLOT_TICKET) !== oldest) continue;
    // Underestimating the need ahead costs only a needless wake-up. Counting a waiter that then
    // gives up is safe too, since that waiter wakes those behind it as it leaves.
    const ahead = awake > woken && ((newest - oldest) | 0) < 0 ? awake : woken;
    if (ahead + firstIn(weight) > count) return;
    const isFirst = isAlone && (weight & 3) === SINGLE && ((drawn - oldest) | 0) > 0;
    wake(queue, first, control, isFirst ? FIRST : WOKEN);
    woken = ahead + leastIn(weight);
    last = oldest;
  }
}

/**
 * Wakes the sleeper with the oldest ticket, in a queue whose waits may take in any order. Returns
 * whether it saw a thread that is marked as joining or woken. Such a thread should be running, so
 * it may be dead.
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

/**
 * Makes every wait poll again. The reads here are atomic, because an interrupt also calls this, and
 * has written no state word that would make plain reads safe.
 */
export function wakeAll(queue: Int32Array): void {
  if (!(wakeByBroadcast(queue) & 1)) return;
  for (let slot = SLOTS, end = load(queue, EXTENT); slot < end; slot += SLOT_WORDS) {
    const control = load(queue, slot);
    if ((control & STATUS) === ASLEEP) wake(queue, slot, control);
  }
}
