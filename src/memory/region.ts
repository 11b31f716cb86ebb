// One thread's view of one shared object.

import { cas, load, store } from "../host/atomics.js";
import { nextSerial, saltOfThread } from "../host/thread.js";
import { type Handle, handleOf, type Kind, magicOf, UNFINISHED } from "./handle.js";
import { CAPACITY, GRACE, ID, MAGIC, NAME, NAME_BYTES, SLOT_WORDS, TABLE } from "./layout.js";
import { copyText, packText, unpackText } from "./text.js";

export const wordsFor = (capacity: number): number => TABLE + capacity * SLOT_WORDS + 1;

export class Region {
  readonly words: Int32Array;
  readonly handle: Handle<Kind>;
  /** The same for every view of this object, in every thread. */
  readonly id: string;
  readonly graceMs: number;
  /** How long a wait may last before it is reported. */
  readonly warnMs: number;

  constructor(kind: Kind, words: Int32Array, warnMs: number) {
    this.words = words;
    this.handle = handleOf(kind, words);
    this.id = `${load(words, ID)}/${load(words, ID + 1)}`;
    this.graceMs = load(words, GRACE);
    this.warnMs = warnMs;
  }

  get name(): string {
    return unpackText(copyText((index) => load(this.words, NAME + index), NAME_BYTES));
  }

  /** How messages refer to the object. */
  get label(): string {
    const { name, handle } = this;
    return name ? `${handle.kind} "${name}"` : handle.kind;
  }
}

/** A word that one kind of object starts with, besides those that all have. */
export type FirstWord = [at: number, value: number];

/**
 * Makes an object of zeroed words. Returns false if another thread has got there first. It signs them
 * last, since the thread that lost may attach at once.
 */
export function format(
  kind: Kind,
  words: Int32Array,
  name: string,
  graceMs: number,
  first?: FirstWord,
): boolean {
  // It can take milliseconds, for which the loser should not have to wait.
  const salt = saltOfThread();
  if (!cas(words, MAGIC, 0, UNFINISHED)) return false;
  if (name) words.set(packText(name, NAME_BYTES), NAME);
  store(words, CAPACITY, (words.length - wordsFor(0)) / SLOT_WORDS);
  store(words, ID, salt);
  store(words, ID + 1, nextSerial());
  store(words, GRACE, graceMs);
  store(words, words.length - 1, -1);
  if (first) store(words, ...first);
  store(words, MAGIC, magicOf(kind));
  return true;
}
