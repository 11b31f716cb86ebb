// One thread's place in the queue: join, publish, leave.

import { cas, load, peek, put, store } from "../host/atomics.js";
import { nextSerial, threadId } from "../host/thread.js";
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
  /** 0 while it has none: it is empty, or the queue is full. */
  slot = 0;
  /** Tried first, so that threads which take turns need not scan past each other. */
  private lastSlot = SLOTS;
  /** Its control word without the status. */
  owner = 0;
  /** Whether it has had a slot since it was last empty. */
  wasRegistered = false;
  /** How to sleep after `publish`: on which word, and while that holds what. */
  sleepAt = 0;
  sleepWhile = 0;

  constructor(queue: Int32Array) {
    this.queue = queue;
  }

  /** Takes a free slot if it has none, and returns a new ticket. */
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
    // A guess, which the swap confirms.
    if (peek(queue, slot)) return false;
    // First, and atomically, so that whoever sees this slot's effects also scans as far as it.
    for (let end = load(queue, EXTENT); end <= slot; end = load(queue, EXTENT)) {
      cas(queue, EXTENT, end, slot + SLOT_WORDS);
    }
    this.owner = (nextSerial() << 10) | epochBits(this.epoch);
    if (!cas(queue, slot, 0, this.owner | JOINING)) return false;
    this.slot = this.lastSlot = slot;
    this.wasRegistered = true;
    return true;
  }

  /** Shows its waits in the queue, as asleep. After an eviction it comes back with their tickets. */
  publish(head: Head, weight: number, waits: number, isBlocked: boolean): void {
    const { queue } = this;
    // Tickets compare by signed difference, so a very old one is kept within range of the new.
    const oldest = (peek(queue, TICKET) - MAX_COUNT) | 0;
    if ((head.ticket - oldest) >>> 0 > MAX_COUNT) head.ticket = oldest;
    for (;;) {
      if (!this.slot || !isOwner(load(queue, this.slot), this.owner)) {
        this.slot = 0;
        // The new ticket only closes the fast path.
        this.join(this.epoch);
      }
      const { slot } = this;
      const broadcast = load(queue, BROADCAST);
      this.sleepAt = BROADCAST;
      this.sleepWhile = broadcast;
      if (!slot) return;
      // The last owner's writes happen before the swap that claimed the slot.
      if (peek(queue, slot + SLOT_TICKET) !== head.ticket)
        store(queue, slot + SLOT_TICKET, head.ticket);
      if (peek(queue, slot + SLOT_WEIGHT) !== (weight | 0))
        store(queue, slot + SLOT_WEIGHT, weight);
      put(queue, slot + SLOT_WAITS, waits);
      put(
        queue,
        slot + SLOT_THREAD,
        threadId * 4 + (isBlocked ? 2 : 0) + (head.settings.io ? 1 : 0),
      );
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
      // Evicted meanwhile. Those writes may have hit the slot's next owner, who must redo its own.
      this.slot = 0;
      wakeAll(queue);
    }
  }

  isFirst(): boolean {
    return this.slot !== 0 && load(this.queue, this.slot) === (this.owner | FIRST);
  }

  /** Comes before each attempt to take. The registration must be published again before it sleeps. */
  announceTaking(): void {
    this.swap(this.owner | TAKING);
  }

  leave(): void {
    this.swap(0);
    this.slot = 0;
    this.wasRegistered = false;
    noteIfIdle(this.queue);
  }

  /** Replaces its control word, whose status others may change. False if it has been evicted. */
  private swap(to: number): boolean {
    const { queue, slot, owner } = this;
    if (!slot) return false;
    // The first read is a guess that is no older than this thread's own write.
    for (let control = peek(queue, slot); isOwner(control, owner); ) {
      if (cas(queue, slot, control, to)) return true;
      control = load(queue, slot);
    }
    return false;
  }
}
