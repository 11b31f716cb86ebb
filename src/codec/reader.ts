// Reads a value from a frame. It does not validate the frame, which this codec wrote and the
// transport has kept whole.

import { createError, restoreField } from "./errors.js";
import {
  ARRAY,
  BARE,
  BIGINT,
  BINARY,
  BINARY_TYPES,
  BUFFER,
  BUILT_IN,
  BYTES,
  CONSTANT,
  CONSTANTS,
  DATE,
  FLOAT,
  HOLE,
  INT,
  LATIN1,
  LONG,
  MAP,
  OBJECT,
  REGEXP,
  Scratch,
  SET,
  SHORT_TEXT,
  UTF16,
} from "./format.js";
import { classNamed } from "./kinds.js";

/** Few enough characters to pass as the arguments of one call. */
const CHUNK = 4096;

const RECENT = 256;
/** A short string's first word, and SHORT_TEXT bytes. */
const RECENT_WORDS = 7;

export class Reader {
  scratch = new Scratch(0);
  /** The next word to read. */
  at = 0;
  /**
   * A cache of short strings by their hash, with their encoded words. The same keys come again and
   * again, and a string that the engine has already seen is quicker to use as a key.
   */
  private readonly recent = new Array<string>(RECENT).fill("");
  private readonly recentWords = new Int32Array(RECENT * RECENT_WORDS);

  value(): unknown {
    const { words } = this.scratch;
    const head = words[this.at++] as number;
    const argument = head >>> 4;
    switch (head & 15) {
      case INT:
        return head >> 4;
      case FLOAT: {
        const { float, halves } = this.scratch;
        halves[0] = words[this.at++] as number;
        halves[1] = words[this.at++] as number;
        return float[0];
      }
      case CONSTANT:
        return CONSTANTS[argument];
      case LATIN1:
        return argument > SHORT_TEXT
          ? this.string(this.size(argument), false)
          : this.shortString(argument);
      case UTF16:
        return this.string(this.size(argument), true);
      case BIGINT:
        return BigInt(`0x${this.value()}`) * (argument ? -1n : 1n);
      case ARRAY:
        return this.array(argument);
      case OBJECT:
        return this.record(this.made({}), argument);
      case BARE:
        return this.record(this.made(Object.create(null)), argument);
      case BUILT_IN:
        return this.builtIn(argument);
      case BYTES:
        return this.made(this.bytes(argument));
      case BUFFER:
        return this.asBuffer(this.bytes(argument));
      case BINARY: {
        const { buffer } = this.nextBytes();
        return this.made(
          argument ? new (classNamed(BINARY_TYPES[argument] as string))(buffer) : buffer,
        );
      }
      default:
        return this.reference(head & 15, argument);
    }
  }

  /** Called with each object as soon as it exists, before any of its contents are read. */
  protected made<Part>(part: Part): Part {
    return part;
  }

  /** Reads the tags that occur only in a packed value. */
  protected reference(_tag: number, _index: number): unknown {
    return;
  }

  /**
   * Makes a Uint8Array a Buffer, if the host has that subclass. It stays the same object, so a
   * later reference to it finds the Buffer.
   */
  protected asBuffer(view: object): object {
    const { text } = this.scratch;
    return text ? Object.setPrototypeOf(view, Object.getPrototypeOf(text)) : view;
  }

  /** Reads the BYTES that are part of another value. */
  protected nextBytes(): Uint8Array {
    return this.bytes((this.scratch.words[this.at++] as number) >>> 4);
  }

  private bytes(argument: number): Uint8Array {
    const size = this.size(argument);
    const start = this.skip(size);
    return this.scratch.bytes.slice(start, start + size);
  }

  private size(argument: number): number {
    return argument === LONG ? (this.scratch.words[this.at++] as number) : argument;
  }

  /** Moves past `size` bytes, and returns where they start. */
  private skip(size: number): number {
    const start = this.at * 4;
    this.at += (size + 3) >> 2;
    return start;
  }

  private shortString(size: number): string {
    const { recentWords, recent } = this;
    const { words } = this.scratch;
    const start = this.at - 1;
    const length = 1 + ((size + 3) >> 2);
    let hash = 0;
    for (let at = 0; at < length; at++)
      hash = Math.imul(hash ^ (words[start + at] as number), 0x2c1b_3c6d);
    const index = hash >>> 24;
    const known = index * RECENT_WORDS;
    let same = 0;
    while (same < length && recentWords[known + same] === words[start + same]) same++;
    if (same === length) this.at = start + length;
    else {
      // The entry is invalidated first, in case this call is cut short while it is half replaced.
      recentWords[known] = 0;
      recent[index] = this.string(size, false);
      for (let at = length - 1; at >= 0; at--)
        recentWords[known + at] = words[start + at] as number;
    }
    return recent[index] as string;
  }

  private string(size: number, isWide: boolean): string {
    const { bytes, chars, text } = this.scratch;
    const start = this.skip(size);
    if (text) return text.toString(isWide ? "utf16le" : "latin1", start, start + size);
    const codes = isWide
      ? chars.subarray(start / 2, (start + size) / 2)
      : bytes.subarray(start, start + size);
    let string = "";
    for (let at = 0; at < codes.length; at += CHUNK) {
      string += Reflect.apply(String.fromCharCode, undefined, codes.subarray(at, at + CHUNK));
    }
    return string;
  }

  private array(length: number): unknown[] {
    const items = this.made(new Array<unknown>(length));
    for (let index = 0; index < length; index++) {
      if (this.scratch.words[this.at] === HOLE) this.at++;
      else items[index] = this.value();
    }
    return items;
  }

  protected builtIn(type: number): object {
    if (type === DATE) return this.made(new Date(this.value() as number));
    if (type === REGEXP)
      return this.made(new RegExp(this.value() as string, this.value() as string));
    if (type === MAP) return this.map(this.value() as number);
    if (type === SET) return this.set(this.value() as number);
    return this.error();
  }

  private map(size: number): object {
    const map = this.made(new Map());
    for (let index = 0; index < size; index++) map.set(this.value(), this.value());
    return map;
  }

  private set(size: number): object {
    const set = this.made(new Set());
    for (let index = 0; index < size; index++) set.add(this.value());
    return set;
  }

  private error(): object {
    const className = this.value() as string;
    const args = Array.from({ length: this.value() as number }, () => this.value() as string);
    const error = this.made(createError(className, args));
    for (let count = this.value() as number; count > 0; count--) {
      restoreField(error, this.value() as string, this.value() === 1, this.value());
    }
    return error;
  }

  protected record(record: Record<string, unknown>, size: number): object {
    for (let index = 0; index < size; index++) {
      const key = this.value() as string;
      const value = this.value();
      // Assigning an inherited key, such as __proto__, may run a setter or be refused.
      if (key in record) {
        const descriptor = { value, writable: true, enumerable: true, configurable: true };
        Object.defineProperty(record, key, descriptor);
      } else record[key] = value;
    }
    return record;
  }
}
