// A region is one instance's views of a shared object: its header, its queue and its own words.
// This module also writes a new object into zeroed memory.

import { cas, load, store } from "../../host/atomics.js";
import { newObjectId } from "../../host/thread.js";
import { type Handle, type Kind, magicOf, UNFINISHED, viewOf } from "./handle.js";
import {
  HEADER_WORDS,
  ID,
  MAGIC,
  NAME,
  NAME_BYTES,
  SETTINGS,
  SLOT_WORDS,
  SLOTS,
} from "./layout.js";
import { copyText, packText, unpackText } from "./text.js";

/** A kind of object, and how many words of its own it has. */
export interface Shape {
  readonly kind: Kind;
  readonly ownWords: number;
}

export const queueWords = (maxWaiters: number): number => SLOTS + maxWaiters * SLOT_WORDS;

export const maxWaitersIn = (header: Int32Array): number => (load(header, SETTINGS) & 0xffff) + 1;

/** The words in a whole object and its end marker. The count is even, to align the next object. */
export const wordsFor = (ownWords: number, maxWaiters: number): number =>
  (HEADER_WORDS + queueWords(maxWaiters) + ownWords + 2) & ~1;

export class Region {
  declare readonly handle: Handle<Kind>;
  declare readonly header: Int32Array;
  declare readonly queue: Int32Array;
  declare readonly own: Int32Array;
  /** These identify the object and the queue. They are the same for every view, in every thread. */
  declare readonly objectId: string;
  declare readonly id: string;
  declare readonly graceMs: number;
  /** How long a wait may last before it is reported. */
  declare readonly warnMs: number;
  /** Whether the object was made through this view. */
  isCreator = false;

  /** Pass `otherQueue` for a further queue of the same object, such as a channel sender's. */
  constructor(handle: Handle<Kind>, ownWords: number, warnMs: number, otherQueue?: Int32Array) {
    const { buffer, byteOffset } = handle;
    const header = viewOf(buffer, byteOffset, HEADER_WORDS);
    const length = queueWords(maxWaitersIn(header));
    this.handle = handle;
    this.header = header;
    this.queue = otherQueue ?? viewOf(buffer, byteOffset + HEADER_WORDS * 4, length);
    this.own = viewOf(buffer, byteOffset + (HEADER_WORDS + length) * 4, ownWords);
    this.objectId = `${load(header, ID)}/${load(header, ID + 1)}`;
    this.id = `${this.objectId}/${this.queue.byteOffset}`;
    this.graceMs = load(header, SETTINGS) >>> 16;
    this.warnMs = warnMs;
  }

  get name(): string {
    return unpackText(copyText((index) => load(this.header, NAME + index), NAME_BYTES));
  }

  /** How messages refer to the object. */
  get label(): string {
    const { name, handle } = this;
    return name ? `${handle.kind} "${name}"` : handle.kind;
  }
}

/** What a new object starts with. `own` gives the first values of its own words, by index. */
export interface Contents {
  name: string;
  graceMs: number;
  maxWaiters: number;
  own: Record<number, number>;
}

/**
 * Writes a new object into zeroed words. Returns false if another thread has claimed them first.
 * The signature is written last, because the thread that lost the race may attach at once.
 */
export function format(kind: Kind, words: Int32Array, contents: Contents): boolean {
  const { name, graceMs, maxWaiters, own } = contents;
  // On some hosts this takes milliseconds. It comes before the claim, so that the thread that loses
  // the race does not have to wait for it.
  const [salt, count] = newObjectId();
  if (!cas(words, MAGIC, 0, UNFINISHED)) return false;
  if (name) words.set(packText(name, NAME_BYTES), NAME);
  store(words, SETTINGS, (graceMs << 16) | (maxWaiters - 1));
  store(words, ID, salt);
  store(words, ID + 1, count);
  for (const [at, value] of Object.entries(own)) {
    store(words, HEADER_WORDS + queueWords(maxWaiters) + Number(at), value);
  }
  store(words, words.length - 1, -1);
  store(words, MAGIC, magicOf(kind));
  return true;
}
