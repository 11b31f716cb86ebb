// Writes numbers, strings and bytes into a frame. Each method returns nothing, or a refusal.

import {
  BINARY,
  BINARY_TYPES,
  BYTES,
  FLOAT,
  INT,
  LATIN1,
  LONG,
  Scratch,
  SHORT_TEXT,
  UTF16,
} from "./format.js";
import { Refusal, type Result } from "./refusal.js";

/** How many bytes a string takes. */
export const sizeOf = (text: string): number =>
  (/[\u0100-\uffff]/.test(text) ? 2 : 1) * text.length;

export class Writer {
  scratch = new Scratch(0);
  /** The next word to write, and the most words that the frame may have. */
  at = 0;
  limit = 0;

  /** Writes a value's first word, once it is sure that `more` words fit after it. */
  protected head(tag: number, argument: number, more: number): Result {
    const end = this.at + 1 + more;
    if (end > this.limit) return this.tooLarge();
    if (end > this.scratch.words.length) {
      const grown = new Scratch(end);
      grown.words.set(this.scratch.words);
      this.scratch = grown;
    }
    this.scratch.words[this.at++] = (argument << 4) | tag;
    return;
  }

  /** Like `head`, for a value that is followed by `size` bytes. */
  private sized(tag: number, size: number): Result {
    const more = Math.ceil(size / 4);
    if (size < LONG) return this.head(tag, size, more);
    const refusal = this.head(tag, LONG, 1 + more);
    if (!refusal) this.scratch.words[this.at++] = size;
    return refusal;
  }

  /** Replaces a first word whose argument was not known in time. */
  protected rewrite(at: number, tag: number, argument: number): void {
    this.scratch.words[at] = (argument << 4) | tag;
  }

  protected tooLarge(): Refusal {
    const problem = `the message does not fit in its capacity of ${this.limit * 4} bytes`;
    return new Refusal(problem, RangeError);
  }

  protected number(value: number): Result {
    if (Object.is((value << 4) >> 4, value)) return this.head(INT, value, 0);
    const refusal = this.head(FLOAT, 0, 2);
    if (refusal) return refusal;
    const { words, float, halves } = this.scratch;
    float[0] = value;
    words[this.at++] = halves[0] as number;
    words[this.at++] = halves[1] as number;
    return;
  }

  protected string(value: string): Result {
    const { length } = value;
    const { words } = this.scratch;
    const end = this.at + 1 + ((length + 3) >> 2);
    if (length > SHORT_TEXT || end > this.limit || end > words.length) return this.text(value);
    // This is the fast path, which most keys take. It makes one pass, and leaves no stale bytes in
    // the last word.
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
    // The length is checked first, since `sizeOf` reads the whole string.
    if (length > this.limit * 4) return this.tooLarge();
    const size = sizeOf(value);
    const isWide = size > length;
    const refusal = this.sized(isWide ? UTF16 : LATIN1, size);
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

  /** Writes `bytes` as all the contents of a value whose `type` is one of BINARY_TYPES. */
  protected binary(type: string, bytes: Uint8Array): Result {
    if (type === "Uint8Array") return this.bytes(bytes);
    return this.head(BINARY, BINARY_TYPES.indexOf(type), 0) ?? this.bytes(bytes);
  }

  /** The length of `source` must be one that no other thread can change. */
  protected bytes(source: Uint8Array, tag = BYTES): Result {
    const refusal = this.sized(tag, source.length);
    if (refusal) return refusal;
    this.scratch.bytes.set(source, this.at * 4);
    this.at += Math.ceil(source.length / 4);
    return;
  }
}
