// One thread's place in the table: join, publish, leave.

import { cas, load, peek, put, store } from "../host/atomics.js";
import { nextSerial, threadId } from "../host/thread.js";
import {
  BELL,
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
import { ASLEEP, epochBits, FIRST, isOwner, JOINING, LISTENING, TAKING } from "./slot.js";

/** The oldest wait of a seat. */
export interface Head {
  ticket: number;
  readonly since: number;
  readonly settings: { readonly io: boolean };
}

export class Seat {
  readonly table: Int32Array;
  epoch = 0;
  /** 0 while it has none: it is empty, or the table is full. */
  slot = 0;
  /** Tried first, so that threads which take turns need not scan past each other. */
  private lastSlot = SLOTS;
  /** Its control word without the status. */
  owner = 0;
  /** Whether it has had a slot since it was last empty. */
  wasSeated = false;
  /** How to sleep after `publish`: on which word, and while that holds what. */
  sleepAt = 0;
  sleepWhile = 0;

  constructor(table: Int32Array) {
    this.table = table;
  }

  /** Takes a free slot if it has none, and returns a new ticket. */
  join(epoch: number): number {
    const { table } = this;
    this.epoch = epoch;
    if (!this.slot && !this.claim(this.lastSlot)) {
      for (let slot = SLOTS; slot < table.length && !this.claim(slot); ) slot += SLOT_WORDS;
    }
    return drawTicket(table);
  }

  private claim(slot: number): boolean {
    const { table } = this;
    // A guess, which the swap confirms.
    if (peek(table, slot)) return false;
    // First, and atomically, so that whoever sees this slot's effects also scans as far as it.
    for (let end = load(table, EXTENT); end <= slot; end = load(table, EXTENT)) {
      cas(table, EXTENT, end, slot + SLOT_WORDS);
    }
    this.owner = (nextSerial() << 10) | epochBits(this.epoch);
    if (!cas(table, slot, 0, this.owner | JOINING)) return false;
    this.slot = this.lastSlot = slot;
    this.wasSeated = true;
    return true;
  }

  /** Shows its waits in the table, as asleep. After an eviction it comes back with their tickets. */
  publish(head: Head, weight: number, waits: number, isBlocked: boolean): void {
    const { table } = this;
    // Tickets compare by signed difference, so a very old one is kept within range of the new.
    const oldest = (peek(table, TICKET) - MAX_COUNT) | 0;
    if ((head.ticket - oldest) >>> 0 > MAX_COUNT) head.ticket = oldest;
    for (;;) {
      if (!this.slot || !isOwner(load(table, this.slot), this.owner)) {
        this.slot = 0;
        // The new ticket only closes the fast path.
        this.join(this.epoch);
      }
      const { slot } = this;
      const bell = load(table, BELL);
      this.sleepAt = BELL;
      this.sleepWhile = bell;
      if (!slot) return;
      // The last owner's writes happen before the swap that claimed the slot.
      if (peek(table, slot + SLOT_TICKET) !== head.ticket)
        store(table, slot + SLOT_TICKET, head.ticket);
      if (peek(table, slot + SLOT_WEIGHT) !== (weight | 0))
        store(table, slot + SLOT_WEIGHT, weight);
      put(table, slot + SLOT_WAITS, waits);
      put(
        table,
        slot + SLOT_THREAD,
        threadId * 4 + (isBlocked ? 2 : 0) + (head.settings.io ? 1 : 0),
      );
      put(table, slot + SLOT_SINCE, head.since);
      const owner = (nextSerial() << 10) | epochBits(this.epoch);
      if (this.swap(owner | (bell & 1 ? ASLEEP : LISTENING))) {
        this.owner = owner;
        if (bell & 1) {
          this.sleepAt = slot;
          this.sleepWhile = owner | ASLEEP;
        }
        return;
      }
      // Evicted meanwhile. Those writes may have hit the slot's next owner, who must redo its own.
      this.slot = 0;
      wakeAll(table);
    }
  }

  isFirst(): boolean {
    return this.slot !== 0 && load(this.table, this.slot) === (this.owner | FIRST);
  }

  /** Comes before each attempt to take. The seat must be published again before it sleeps. */
  announceTaking(): void {
    this.swap(this.owner | TAKING);
  }

  leave(): void {
    this.swap(0);
    this.slot = 0;
    this.wasSeated = false;
    noteIfIdle(this.table);
  }

  /** Replaces its control word, whose status others may change. False if it has been evicted. */
  private swap(to: number): boolean {
    const { table, slot, owner } = this;
    if (!slot) return false;
    // The first read is a guess that is no older than this thread's own write.
    for (let control = peek(table, slot); isOwner(control, owner); ) {
      if (cas(table, slot, control, to)) return true;
      control = load(table, slot);
    }
    return false;
  }
}
