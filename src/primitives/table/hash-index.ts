// The index of one load. The setter fills it, and readers search it with the same code.
//
// A reader may be searching a buffer that the setter is overwriting, so any word may hold anything.
// The search therefore checks every offset and counts its steps. Plain reads are enough, because
// the reader discards the result unless the store then says that the version was intact.

import { peek, put } from "../../host/atomics.js";
import { hashOf } from "./hash.js";
import { keyLength } from "./key.js";
import { FIRST_ENTRY, INDEX, SEED, SLOT_HASH, WORDS_PER_SLOT } from "./memory.js";

export class HashIndex {
  /** All the words of the load. */
  readonly words: Int32Array;
  /** Where the entries end and the slots start. */
  readonly start: number;
  private readonly slots: number;
  private readonly seed0: number;
  private readonly seed1: number;

  /** `header` is this thread's own copy of the load's header. */
  constructor(words: Int32Array, header: Int32Array) {
    this.words = words;
    this.start = header[INDEX] as number;
    this.slots = (words.length - this.start) / WORDS_PER_SLOT;
    this.seed0 = header[SEED] as number;
    this.seed1 = header[SEED + 1] as number;
  }

  /** Whether `length` words from `at` on lie among the entries. */
  holds(at: number, length: number): boolean {
    return at >= FIRST_ENTRY && length > 0 && at + length <= this.start;
  }

  /** Where the entry with this key starts, or 0 if there is none. */
  find(key: Int32Array): number {
    const length = keyLength(key[0] as number);
    return peek(this.words, this.probe(key, length, hashOf(key, length, this.seed0, this.seed1)));
  }

  /** Leads this key to the entry at `entry`, in place of any other. Returns whether it is new. */
  insert(key: Int32Array, entry: number): boolean {
    const { words } = this;
    const length = keyLength(key[0] as number);
    const hash = hashOf(key, length, this.seed0, this.seed1);
    const slot = this.probe(key, length, hash);
    const isNew = peek(words, slot) === 0;
    put(words, slot, entry);
    put(words, slot + SLOT_HASH, hash);
    return isNew;
  }

  /**
   * Where the slot of this key is, or the empty slot that it would take. Only a buffer that is
   * being overwritten can have neither, and then any slot will do.
   */
  private probe(key: Int32Array, length: number, hash: number): number {
    const { words, start, slots } = this;
    let slot = (hash >>> 2) % slots;
    for (let left = slots; left > 0; left--) {
      const at = start + slot * WORDS_PER_SLOT;
      const entry = peek(words, at);
      if (entry === 0) return at;
      if (peek(words, at + SLOT_HASH) === hash && this.hasKey(entry, key, length)) return at;
      if (++slot === slots) slot = 0;
    }
    return start;
  }

  private hasKey(entry: number, key: Int32Array, length: number): boolean {
    if (!this.holds(entry, length)) return false;
    for (let at = 0; at < length; at++) if (peek(this.words, entry + at) !== key[at]) return false;
    return true;
  }
}
