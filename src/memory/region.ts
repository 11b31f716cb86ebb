// One thread's view of one shared object.

import { cas, load, store } from "../host/atomics.js";
import { newObjectId } from "../host/thread.js";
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

/** The whole object, end marker included. It is even, so that the next one is aligned. */
export const wordsFor = (ownWords: number, maxWaiters: number): number =>
  (HEADER_WORDS + queueWords(maxWaiters) + ownWords + 2) & ~1;

export class Region {
  readonly handle: Handle<Kind>;
  readonly header: Int32Array;
  readonly queue: Int32Array;
  readonly own: Int32Array;
  /** These name the object and the queue. They are the same for every view, in every thread. */
  readonly objectId: string;
  readonly id: string;
  readonly graceMs: number;
  /** How long a wait may last before it is reported. */
  readonly warnMs: number;
  /** Whether the object was made through this view. */
  isCreator = false;

  /** `otherQueue` makes it a view for those who wait in a further queue of the same object. */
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
 * Makes an object of zeroed words. Returns false if another thread has got there first. It signs them
 * last, since the thread that lost may attach at once.
 */
export function format(kind: Kind, words: Int32Array, contents: Contents): boolean {
  const { name, graceMs, maxWaiters, own } = contents;
  // On some hosts it takes milliseconds, for which the loser should not have to wait.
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
