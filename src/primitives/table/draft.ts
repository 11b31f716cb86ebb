// A draft is one load while the setter writes it. Entries go straight into the store's spare
// buffer. The index is built after the last entry, when its size is known, and in that buffer too,
// so the setter's heap holds nothing that grows with the table. Readers see none of it until it is
// published.

import { type PackOptions, pack, recycle } from "../../codec/pack.js";
import { peek, put } from "../../host/atomics.js";
import { copy } from "../../host/bulk.js";
import { randomWord } from "../../host/thread.js";
import type { Store } from "../value/store.js";
import { HashIndex } from "./hash-index.js";
import { encodeKey, isKey, keyLength, roomForKey, showKey } from "./key.js";
import { FIRST_ENTRY, INDEX, indexWordsFor, SEED, SIZE, WORDS_PER_SLOT } from "./memory.js";

/**
 * The buffer doubles until it grows by this many words at a time, since growing is a system call.
 */
const MAX_GROWTH = 65_536;
/** How many slots `finish` clears, or how many entries it indexes, before it offers to pause. */
const STEP = 4096;

export class Draft implements PackOptions {
  /** The most words in the whole load. */
  readonly limit: number;
  readonly noAttachments = "a table holds only what bytes can carry";
  /** Set when a later load takes the buffer over. The draft must then write nothing more. */
  isReplaced = false;
  /** Each is called with the error that the replaced load must end with. */
  readonly onReplaced: ((error: Error) => void)[] = [];

  private readonly store: Store;
  private readonly label: string;
  private readonly version: number;
  private words: Int32Array;
  /** Where the next entry goes, and how many came before it. */
  private end = FIRST_ENTRY;
  private count = 0;
  /** The key of the entry that is being added. */
  private key: unknown;

  constructor(store: Store, label: string, limit: number) {
    this.store = store;
    this.label = label;
    this.limit = limit;
    this.version = store.begin();
    this.words = store.reserve(this.version, 0);
  }

  /** Starts the message of a value that is refused. It is a getter, as few entries ever need it. */
  get subject(): string {
    return `${this.refusal()}, at`;
  }

  replace(): void {
    this.isReplaced = true;
    for (const listener of this.onReplaced) listener(this.replaced());
  }

  /** Lends the buffer to a later load. The result takes it back, should that load be refused. */
  suspend(): () => void {
    const saved = this.words.slice();
    this.isReplaced = true;
    return () => {
      copy(saved, 0, this.words, 0, saved.length);
      this.isReplaced = false;
    };
  }

  checkNotReplaced(): void {
    if (this.isReplaced) throw this.replaced();
  }

  add(entry: unknown): void {
    if (typeof entry !== "object" || !entry || !(0 in entry)) {
      throw new TypeError(
        `${this.label} cannot hold entry ${this.count}: ` +
          `it must be a [key, value] pair; got ${showKey(entry)}`,
      );
    }
    const { 0: key, 1: value } = entry as unknown[];
    this.key = key;
    if (!isKey(key)) throw new TypeError(`${this.refusal()}: a key must be a string or a number`);
    const { frame } = pack(value, this);
    // The source or a getter may have begun another load. None of the caller's code runs from here
    // on.
    this.checkNotReplaced();
    const keyWords = encodeKey(key);
    const frameAt = this.end + keyLength(keyWords[0] as number);
    const end = frameAt + (frame[0] as number);
    if (end + indexWordsFor(this.count + 1) > this.limit) throw this.tooLarge(this.refusal());
    if (end > this.words.length) {
      const length = Math.min(end + Math.min(end, MAX_GROWTH), this.limit);
      this.words = this.store.reserve(this.version, length);
    }
    copy(keyWords, 0, this.words, this.end, frameAt - this.end);
    copy(frame, 0, this.words, frameAt, end - frameAt);
    recycle(frame);
    this.end = end;
    this.count++;
  }

  /** Builds the index and publishes the load. It yields wherever the caller may pause. */
  *finish(): Generator<void> {
    this.checkNotReplaced();
    const { end, store, version } = this;
    const length = end + indexWordsFor(this.count);
    if (length > this.limit) throw this.tooLarge(`${this.label} cannot hold even an empty load`);
    this.words = store.reserve(version, length);
    const { words } = this;
    const header = new Int32Array(FIRST_ENTRY);
    header[SEED] = randomWord();
    header[SEED + 1] = randomWord();
    header[INDEX] = end;
    for (let at = end; at < length; this.checkNotReplaced()) {
      at = clearSlots(words, at);
      yield;
    }
    const index = new HashIndex(words, header);
    for (let at = FIRST_ENTRY; at < end; this.checkNotReplaced()) {
      at = indexEntries(index, header, at);
      yield;
    }
    copy(header, 0, words, 0, FIRST_ENTRY);
    store.publish(version, length);
  }

  private replaced(): Error {
    return new Error(`${this.label} gave up this load, as a later one replaced it`);
  }

  private refusal(): string {
    return `${this.label} cannot hold entry ${this.count} (key ${showKey(this.key)})`;
  }

  private tooLarge(subject: string): Error {
    const capacity = this.limit * 4;
    return new RangeError(`${subject}: the load does not fit in the capacity of ${capacity} bytes`);
  }
}

/** Empties some slots, which may hold words of an earlier load. Returns where to go on. */
function clearSlots(words: Int32Array, from: number): number {
  const to = Math.min(from + STEP * WORDS_PER_SLOT, words.length);
  for (let at = from; at < to; at += WORDS_PER_SLOT) put(words, at, 0);
  return to;
}

/** Indexes some entries, and counts the new keys in `header`. Returns where to go on. */
function indexEntries(index: HashIndex, header: Int32Array, from: number): number {
  const { words, start } = index;
  let entry = from;
  for (let left = STEP; left > 0 && entry < start; left--) {
    const length = keyLength(peek(words, entry));
    const key = roomForKey(length);
    copy(words, entry, key, 0, length);
    if (index.insert(key, entry)) (header[SIZE] as number)++;
    entry += length + peek(words, entry + length);
  }
  return entry;
}
