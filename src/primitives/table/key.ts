// A key as words. Two keys have the same words exactly if a `Map` takes them for the same key.
//
// The first word holds the key's type in its low 2 bits, and a string's length in the rest. Then
// come the two halves of a number, or the characters of a string, with zeros to fill the last word.

import { show } from "../../core/object/input.js";

export type Key = string | number;

const NUMBER = 0;
/** Strings of one and of two bytes a character. */
const NARROW = 1;
const WIDE = 2;

/** Keys of up to this many words are all encoded into one array. */
const SHORT_KEY = 256;
/** The most characters of a key that a message shows. */
const MAX_SHOWN = 60;

let shortKey: Int32Array | undefined;
let number: DataView | undefined;

export const isKey = (key: unknown): key is Key =>
  typeof key === "string" || typeof key === "number";

export const notKeyError = (label: string, key: unknown): TypeError =>
  new TypeError(`${label} has only strings and numbers as keys; got ${show(key)}`);

export const showKey = (key: unknown): string =>
  show(typeof key === "string" && key.length > MAX_SHOWN ? `${key.slice(0, MAX_SHOWN)}…` : key);

/** How many words a key has, given its first. */
export function keyLength(first: number): number {
  const type = first & 3;
  const characters = first >>> 2;
  if (type === NUMBER) return 3;
  return 1 + (type === NARROW ? (characters + 3) >> 2 : (characters + 1) >> 1);
}

/** Room for a key of `length` words, which the next key may overwrite. */
export function roomForKey(length: number): Int32Array {
  shortKey ??= new Int32Array(SHORT_KEY);
  return length > SHORT_KEY ? new Int32Array(length) : shortKey;
}

function encodeNumber(key: number): Int32Array {
  const words = roomForKey(3);
  number ??= new DataView(new ArrayBuffer(8));
  // Adding 0 turns -0 into 0. NaN has many bit patterns, so it gets one that no other number has.
  number.setFloat64(0, key + 0);
  words[0] = NUMBER;
  words[1] = Number.isNaN(key) ? -1 : number.getInt32(0);
  words[2] = Number.isNaN(key) ? -1 : number.getInt32(4);
  return words;
}

/** Returns nothing if the type is NARROW and a character does not fit in a byte. */
function encodeString(key: string, type: number): Int32Array | undefined {
  const { length } = key;
  const first = (length << 2) | type;
  const words = roomForKey(keyLength(first));
  const width = type === NARROW ? 8 : 16;
  words[0] = first;
  for (let index = 0, at = 1; index < length; at++) {
    let word = 0;
    for (let shift = 0; shift < 32 && index < length; shift += width) {
      const code = key.charCodeAt(index++);
      if (code >> width) return;
      word |= code << shift;
    }
    words[at] = word;
  }
  return words;
}

/** Returns an array that starts with the key's words, and that the next key may overwrite. */
export function encodeKey(key: Key): Int32Array {
  if (typeof key === "number") return encodeNumber(key);
  return encodeString(key, NARROW) ?? (encodeString(key, WIDE) as Int32Array);
}

/** The key at the start of `words`. */
export function decodeKey(words: Int32Array): Key {
  const first = words[0] as number;
  if (first === NUMBER) {
    number ??= new DataView(new ArrayBuffer(8));
    number.setInt32(0, words[1] as number);
    number.setInt32(4, words[2] as number);
    return number.getFloat64(0);
  }
  const width = (first & 3) === NARROW ? 8 : 16;
  let key = "";
  for (let at = 1, left = first >>> 2; left > 0; at++) {
    for (let shift = 0; shift < 32 && left > 0; shift += width, left--)
      key += String.fromCharCode(((words[at] as number) >>> shift) & ((1 << width) - 1));
  }
  return key;
}
