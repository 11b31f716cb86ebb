// A registration is one thread's hold on a slot of a wait queue. The thread joins by claiming a
// slot and drawing a ticket, publishes its waits in the slot before each sleep, and leaves by
// freeing the slot.

import { cas, load, peek, put, store } from "../../host/atomics.js";
import { nextSerial, threadId } from "../../host/thread.js";
import {
  BROADCAST,
  EXTENT,
  MAX_COUNT,
  SLOT_SINCE,
  SLOT_THREAD,
  SLOT_TICKET,
  SLOT_WAITS,
  SLOT_WEIGHT,
  SLOT_WORDS,
  SLOTS,
  TICKET,
} from "../memory/layout.js";
import { drawTicket, noteIfIdle, wakeAll } from "./queue.js";
import { ASLEEP, epochBits, FIRST, isOwner, JOINING, ON_BROADCAST, TAKING } from "./slot.js";

/** The oldest wait of a registration. */
export interface Head {
  ticket: number;
  readonly since: number;
  readonly settings: { readonly io: boolean };
}

export class Registration {
  readonly queue: Int32Array;
  epoch = 0;
  /** The index of the slot. It is 0 while the thread has no waits here, or found the queue full. */
  slot = 0;
  /** This slot is tried first, so that threads which wait in turn need not scan past each other. */
  private lastSlot = SLOTS;
  /** The slot's control word without the status: the heartbeat and the epoch. */
  owner = 0;
  /** Whether the thread has had a slot at any time since it last left the queue. */
  wasRegistered = false;
  /** Set by `publish`: the thread sleeps on the word `sleepAt` while that holds `sleepWhile`. */
  sleepAt = 0;
  sleepWhile = 0;

  constructor(queue: Int32Array) {
    this.queue = queue;
  }

  /** Claims a free slot if the thread has none, and returns a new ticket. */
  join(epoch: number): number {
    const { queue } = this;
    this.epoch = epoch;
    if (!this.slot && !this.claim(this.lastSlot)) {
      for (let slot = SLOTS; slot < queue.length && !this.claim(slot); ) slot += SLOT_WORDS;
    }
    return drawTicket(queue);
  }

  private claim(slot: number): boolean {
    const { queue } = this;
    // This plain read is only a guess, which the swap below confirms.
    if (peek(queue, slot)) return false;
    // EXTENT is raised first, and atomically, so that any thread which sees an effect of this claim
    // also scans far enough to reach the slot.
    for (let end = load(queue, EXTENT); end <= slot; end = load(queue, EXTENT)) {
      cas(queue, EXTENT, end, slot + SLOT_WORDS);
    }
    this.owner = (nextSerial() << 10) | epochBits(this.epoch);
    if (!cas(queue, slot, 0, this.owner | JOINING)) return false;
    this.slot = this.lastSlot = slot;
    this.wasRegistered = true;
    return true;
  }

  /**
   * Writes the thread's waits and a new heartbeat into its slot, and marks the slot as asleep. A
   * thread that was evicted claims another slot, and its waits keep their tickets.
   */
  publish(head: Head, weight: number, waits: number): void {
    const { queue } = this;
    // Tickets are compared by signed difference, so a very old ticket is moved up to stay in range.
    const oldest = (peek(queue, TICKET) - MAX_COUNT) | 0;
    if ((head.ticket - oldest) >>> 0 > MAX_COUNT) head.ticket = oldest;
    for (;;) {
      if (!this.slot || !isOwner(load(queue, this.slot), this.owner)) {
        this.slot = 0;
        // The new ticket is not used. Drawing it closes the fast path, so that others see this
        // wait.
        this.join(this.epoch);
      }
      const { slot } = this;
      const broadcast = load(queue, BROADCAST);
      this.sleepAt = BROADCAST;
      this.sleepWhile = broadcast;
      if (!slot) return;
      // Plain reads will do: the previous owner's writes happen before the swap that claimed the
      // slot.
      if (peek(queue, slot + SLOT_TICKET) !== head.ticket)
        store(queue, slot + SLOT_TICKET, head.ticket);
      if (peek(queue, slot + SLOT_WEIGHT) !== (weight | 0))
        store(queue, slot + SLOT_WEIGHT, weight);
      put(queue, slot + SLOT_WAITS, waits);
      put(queue, slot + SLOT_THREAD, threadId * 2 + (head.settings.io ? 1 : 0));
      put(queue, slot + SLOT_SINCE, head.since);
      const owner = (nextSerial() << 10) | epochBits(this.epoch);
      if (this.swap(owner | (broadcast & 1 ? ASLEEP : ON_BROADCAST))) {
        this.owner = owner;
        if (broadcast & 1) {
          this.sleepAt = slot;
          this.sleepWhile = owner | ASLEEP;
        }
        return;
      }
      // This thread was evicted meanwhile. Its writes above may have overwritten those of the
      // slot's next owner, so it wakes every waiter, and that owner publishes again.
      this.slot = 0;
      wakeAll(queue);
    }
  }

  isFirst(): boolean {
    return this.slot !== 0 && load(this.queue, this.slot) === (this.owner | FIRST);
  }

  /** Call this before each attempt to take. The thread must then publish again before it sleeps. */
  announceTaking(): void {
    this.swap(this.owner | TAKING);
  }

  leave(): void {
    this.swap(0);
    this.slot = 0;
    this.wasRegistered = false;
    noteIfIdle(this.queue);
  }

  /**
   * Replaces the slot's control word, retrying if another thread changes the status meanwhile.
   * Returns false if this thread has no slot or has been evicted.
   */
  private swap(to: number): boolean {
    const { queue, slot, owner } = this;
    if (!slot) return false;
    // The first read is a plain guess, but it cannot be older than this thread's own last write.
    for (let control = peek(queue, slot); isOwner(control, owner); ) {
      if (cas(queue, slot, control, to)) return true;
      control = load(queue, slot);
    }
    return false;
  }
}
