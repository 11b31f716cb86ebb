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
  TABLE,
  TICKET,
} from "../memory/layout.js";
import { ASLEEP, epochBits, FIRST, isOwner, JOINING, LISTENING, TAKING } from "./slot.js";
import { drawTicket, noteIfIdle, wakeAll } from "./table.js";

/** The oldest wait of a seat. */
export interface Head {
  ticket: number;
  readonly since: number;
  readonly io: boolean;
}

export class Seat {
  readonly words: Int32Array;
  epoch = 0;
  /** 0 while it has none: it is empty, or the table is full. */
  slot = 0;
  /** Tried first, so that threads which take turns need not scan past each other. */
  private lastSlot = TABLE;
  /** Its control word without the status. */
  owner = 0;
  /** Whether it has had a slot since it was last empty. */
  wasSeated = false;
  /** How to sleep after `publish`: on which word, and while that holds what. */
  sleepAt = 0;
  sleepWhile = 0;

  constructor(words: Int32Array) {
    this.words = words;
  }

  /** Takes a free slot if it has none, and returns a new ticket. */
  join(epoch: number): number {
    const { words } = this;
    this.epoch = epoch;
    if (!this.slot && !this.claim(this.lastSlot)) {
      for (let slot = TABLE; slot < words.length - 1 && !this.claim(slot); ) slot += SLOT_WORDS;
    }
    return drawTicket(words);
  }

  private claim(slot: number): boolean {
    const { words } = this;
    // A guess, which the swap confirms.
    if (peek(words, slot)) return false;
    // First, and atomically, so that whoever sees this slot's effects also scans as far as it.
    for (let end = load(words, EXTENT); end <= slot; end = load(words, EXTENT)) {
      cas(words, EXTENT, end, slot + SLOT_WORDS);
    }
    this.owner = (nextSerial() << 10) | epochBits(this.epoch);
    if (!cas(words, slot, 0, this.owner | JOINING)) return false;
    this.slot = this.lastSlot = slot;
    this.wasSeated = true;
    return true;
  }

  /** Shows its waits in the table, as asleep. After an eviction it comes back with their tickets. */
  publish(head: Head, weight: number, waits: number, isBlocked: boolean): void {
    const { words } = this;
    // Tickets compare by signed difference, so a very old one is kept within range of the new.
    const oldest = (peek(words, TICKET) - MAX_COUNT) | 0;
    if ((head.ticket - oldest) >>> 0 > MAX_COUNT) head.ticket = oldest;
    for (;;) {
      if (!this.slot || !isOwner(load(words, this.slot), this.owner)) {
        this.slot = 0;
        // The new ticket only closes the fast path.
        this.join(this.epoch);
      }
      const { slot } = this;
      const bell = load(words, BELL);
      this.sleepAt = BELL;
      this.sleepWhile = bell;
      if (!slot) return;
      // The last owner's writes happen before the swap that claimed the slot.
      if (peek(words, slot + SLOT_TICKET) !== head.ticket)
        store(words, slot + SLOT_TICKET, head.ticket);
      if (peek(words, slot + SLOT_WEIGHT) !== (weight | 0))
        store(words, slot + SLOT_WEIGHT, weight);
      put(words, slot + SLOT_WAITS, waits);
      put(words, slot + SLOT_THREAD, threadId * 4 + (isBlocked ? 2 : 0) + (head.io ? 1 : 0));
      put(words, slot + SLOT_SINCE, head.since);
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
      wakeAll(words);
    }
  }

  isFirst(): boolean {
    return this.slot !== 0 && load(this.words, this.slot) === (this.owner | FIRST);
  }

  /** Comes before each attempt to take. The seat must be published again before it sleeps. */
  announceTaking(): void {
    this.swap(this.owner | TAKING);
  }

  leave(): void {
    this.swap(0);
    this.slot = 0;
    this.wasSeated = false;
    noteIfIdle(this.words);
  }

  /** Replaces its control word, whose status others may change. False if it has been evicted. */
  private swap(to: number): boolean {
    const { words, slot, owner } = this;
    if (!slot) return false;
    // The first read is a guess that is no older than this thread's own write.
    for (let control = peek(words, slot); isOwner(control, owner); ) {
      if (cas(words, slot, control, to)) return true;
      control = load(words, slot);
    }
    return false;
  }
}
