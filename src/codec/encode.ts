// From a value to a frame. Each method returns nothing, or why the value cannot be sent.

import {
  ARRAY,
  BARE,
  BIGINT,
  BINARY,
  BINARY_TYPES,
  BYTES,
  CONSTANT,
  CONSTANTS,
  FLOAT,
  HOLE,
  INT,
  LATIN1,
  MAX_KEPT,
  OBJECT,
  Scratch,
  SHORT_TEXT,
  UTF16,
} from "./format.js";
import { MAX_DEPTH, notPlain, Refusal, TOO_DEEP, TOO_LARGE } from "./refusal.js";

type Result = Refusal | undefined;

const WIDE = /[\u0100-\uffff]/;

const tagOf = (value: object): string => Object.prototype.toString.call(value);

class Encoder {
  scratch = new Scratch(0);
  /** The next word to write, and the most words that the frame may have. */
  at = 0;
  limit = 0;

  /** Writes a value's first word, once it is sure that `more` words fit after it. */
  private head(tag: number, argument: number, more: number): Result {
    const end = this.at + 1 + more;
    if (end > this.limit) return new Refusal(TOO_LARGE);
    if (end > this.scratch.words.length) {
      const grown = new Scratch(end);
      grown.words.set(this.scratch.words);
      this.scratch = grown;
    }
    this.scratch.words[this.at++] = (argument << 4) | tag;
    return;
  }

  value(value: unknown, depth: number): Result {
    if (typeof value === "number") return this.number(value);
    if (typeof value === "string") return this.string(value);
    if (typeof value === "object" && value) return this.object(value, depth);
    if (typeof value === "bigint") {
      const digits = (value < 0 ? -value : value).toString(16);
      return this.head(BIGINT, value < 0 ? 1 : 0, 0) ?? this.string(digits);
    }
    const index = CONSTANTS.indexOf(value as undefined);
    return index < 0 ? notPlain(value) : this.head(CONSTANT, index, 0);
  }

  private number(value: number): Result {
    if (Object.is((value << 4) >> 4, value)) return this.head(INT, value, 0);
    const refusal = this.head(FLOAT, 0, 2);
    if (refusal) return refusal;
    const { words, float, halves } = this.scratch;
    float[0] = value;
    words[this.at++] = halves[0] as number;
    words[this.at++] = halves[1] as number;
    return;
  }

  private string(value: string): Result {
    const { length } = value;
    const { words } = this.scratch;
    const end = this.at + 1 + ((length + 3) >> 2);
    if (length > SHORT_TEXT || end > this.limit || end > words.length) return this.text(value);
    // Keys take this way: one pass, which leaves no stale bytes in the last word.
    const { bytes } = this.scratch;
    const start = this.at * 4 + 4;
    let bits = 0;
    words[end - 1] = 0;
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      bytes[start + index] = code;
      bits |= code;
    }
    if (bits > 255) return this.text(value);
    words[this.at] = (length << 4) | LATIN1;
    this.at = end;
    return;
  }

  private text(value: string): Result {
    const { length } = value;
    // Before it is read, since that takes as long as it is.
    if (length > this.limit * 4) return new Refusal(TOO_LARGE);
    const isWide = WIDE.test(value);
    const size = isWide ? length * 2 : length;
    const refusal = this.head(isWide ? UTF16 : LATIN1, size, (size + 3) >> 2);
    if (refusal) return refusal;
    const { bytes, chars, text } = this.scratch;
    const start = this.at * 4;
    this.at += (size + 3) >> 2;
    if (isWide) {
      if (text && size > SHORT_TEXT) text.write(value, start, size, "utf16le");
      else for (let at = 0; at < length; at++) chars[start / 2 + at] = value.charCodeAt(at);
    } else if (text) text.write(value, start, size, "latin1");
    else for (let at = 0; at < length; at++) bytes[start + at] = value.charCodeAt(at);
    return;
  }

  /** Prototypes are known by their marks and not by identity, since each realm has its own. */
  private object(value: object, depth: number): Result {
    const parent = Object.getPrototypeOf(value);
    const isArray = Array.isArray(value);
    if (!isArray && (ArrayBuffer.isView(value) || tagOf(value) !== "[object Object]")) {
      return this.binary(value, parent);
    }
    const isPlain = isArray
      ? Array.isArray(parent)
      : parent === Object.prototype || !parent || Object.hasOwn(parent, "isPrototypeOf");
    if (!isPlain) return notPlain(value);
    if (depth === MAX_DEPTH) return new Refusal(TOO_DEEP);
    const symbols = Object.getOwnPropertySymbols(value);
    const symbol = symbols.length > 0 && symbols.find(Object.prototype.propertyIsEnumerable, value);
    if (symbol) return new Refusal("its key is a symbol").within(value, symbol);
    if (isArray) return this.array(value, depth + 1);
    return this.record(value as Record<string, unknown>, parent ? OBJECT : BARE, depth + 1);
  }

  private array(items: unknown[], depth: number): Result {
    const { length } = items;
    const refusal = this.head(ARRAY, length, length);
    if (refusal) return refusal;
    let present = 0;
    for (let index = 0; index < length; index++) {
      const item = items[index];
      const isHole = item === undefined && !(index in items);
      const refusal = isHole ? this.head(HOLE, 0, 0) : this.value(item, depth);
      if (refusal) return refusal.within(items, index);
      if (!isHole) present++;
    }
    // The keys of a long array are slow to list, since each is a new string.
    if (Object.values(items).length <= present) return;
    const key = Object.keys(items)[present] as string;
    return new Refusal("an array can only carry its elements").within(items, key);
  }

  private record(record: Record<string, unknown>, tag: number, depth: number): Result {
    const start = this.at;
    const refusal = this.head(tag, 0, 0);
    if (refusal) return refusal;
    let size = 0;
    for (const key of Object.keys(record)) {
      if (!Object.hasOwn(record, key)) continue;
      const refusal = this.string(key) ?? this.value(record[key], depth);
      if (refusal) return refusal.within(record, key);
      size++;
    }
    this.scratch.words[start] = (size << 4) | tag;
    return;
  }

  private binary(value: object, parent: object | null): Result {
    const tag = tagOf(value);
    const name = tag.slice(8, -1);
    const type = BINARY_TYPES.indexOf(name);
    const isView = ArrayBuffer.isView(value);
    // A subclass would arrive without what it adds. Node's Buffer is the exception.
    const isBuiltIn = Object.hasOwn(parent ?? {}, isView ? "BYTES_PER_ELEMENT" : "byteLength");
    const isBuffer = isView && !isBuiltIn && Object(value.constructor).isBuffer?.(value);
    if (!(isBuiltIn || isBuffer) || (type < 0 && name !== "Uint8Array")) return notPlain(value);
    if ((value as ArrayBuffer).resizable) return new Refusal("it is resizable; send a view of it");

    let source = value as Uint8Array;
    try {
      // An empty view may be one that has lost its memory, and then `at` throws.
      if (isView && source.length === 0) source.at(0);
      if (type >= 0) {
        source = isView
          ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
          : new Uint8Array(value as ArrayBuffer);
      }
    } catch {
      return new Refusal("its memory is detached");
    }
    return (type < 0 ? undefined : this.head(BINARY, type, 0)) ?? this.bytes(source);
  }

  private bytes(source: Uint8Array): Result {
    const more = Math.ceil(source.length / 4);
    const refusal = this.head(BYTES, source.length, more);
    if (refusal) return refusal;
    this.scratch.bytes.set(source, this.at * 4);
    this.at += more;
    return;
  }
}

/** Taken out while it is in use, since a getter in the value may send a message of its own. */
let spare: Encoder | undefined;

/**
 * Returns words that start with the frame of `value`, and hold it until the next call. The frame has
 * at most `limit` words, which must be even.
 */
export function encode(value: unknown, limit: number, owner: { label: string }): Int32Array {
  const encoder = spare ?? new Encoder();
  spare = undefined;
  encoder.at = 1;
  encoder.limit = limit;
  const refusal = encoder.value(value, 0);
  const { words } = encoder.scratch;
  if (words.length <= MAX_KEPT) spare = encoder;
  if (refusal) throw refusal.toError(owner.label, limit * 4);
  words[0] = (encoder.at + 1) & ~1;
  return words;
}
