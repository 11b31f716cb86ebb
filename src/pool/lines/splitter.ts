// Turns bytes that may be cut anywhere into blocks of whole lines.

import { CR, countLines, LF, LineCursor } from "./endings.js";

/** Whole lines, each with its line ending. The bytes are valid only until the next block is asked for. */
export interface Block {
  readonly bytes: Buffer;
  readonly count: number;
}

/** The room that is kept for an unfinished line. A longer line gets room of its own. */
const SMALL_BYTES = 16_384;

export class Splitter {
  readonly #maxLineBytes: number;
  readonly #small = Buffer.allocUnsafeSlow(SMALL_BYTES);
  /** It starts with the line whose end has not come yet. */
  #partial = this.#small;
  #partialLength = 0;
  /** Whether the last byte was a "\r". It has ended its line, so a "\n" that follows means nothing. */
  #isAfterCr = false;
  #lines = 0;

  constructor(maxLineBytes: number) {
    this.#maxLineBytes = maxLineBytes;
  }

  /** @throws RangeError at a line that is too long, after yielding the lines before it. */
  *push(bytes: Buffer): Generator<Block> {
    // A line that fits into one piece with its ending is short enough, so only the others need a check.
    const size = this.#maxLineBytes + 1;
    for (let at = 0; at < bytes.length; at += size)
      yield* this.#split(bytes.subarray(at, at + size));
  }

  /** Yields the last line, if that has no line ending. */
  *end(): Generator<Block> {
    if (this.#partialLength > 0) yield this.#takePartial();
  }

  *#split(piece: Buffer): Generator<Block> {
    let bytes = this.#isAfterCr && piece[0] === LF ? piece.subarray(1) : piece;
    this.#isAfterCr = piece.at(-1) === CR;
    const end = Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1;
    const rest = bytes.subarray(end);
    bytes = bytes.subarray(0, end);
    if (end > 0 && this.#partialLength > 0) {
      const cursor = new LineCursor(bytes);
      this.#extendPartial(bytes.subarray(0, cursor.skipLine()));
      yield this.#takePartial();
      bytes = bytes.subarray(cursor.offset);
    }
    if (bytes.length > 0) yield this.#blockOf(bytes, countLines(bytes));
    this.#extendPartial(rest);
  }

  #extendPartial(bytes: Buffer): void {
    const length = this.#partialLength + bytes.length;
    if (length > this.#maxLineBytes) {
      const message = `Line ${this.#lines + 1} is longer than maxLineBytes, which is ${this.#maxLineBytes}`;
      throw Object.assign(new RangeError(message), { itemIndex: this.#lines });
    }
    // One byte stays free for the line ending. Doubling keeps the time linear in the line's length.
    if (length >= this.#partial.length) {
      const grown = Buffer.allocUnsafeSlow(Math.min(2 * length, this.#maxLineBytes + 1));
      this.#partial.copy(grown, 0, 0, this.#partialLength);
      this.#partial = grown;
    }
    this.#partial.set(bytes, this.#partialLength);
    this.#partialLength = length;
  }

  #takePartial(): Block {
    this.#partial[this.#partialLength] = LF;
    const bytes = this.#partial.subarray(0, this.#partialLength + 1);
    this.#partial = this.#small;
    this.#partialLength = 0;
    return this.#blockOf(bytes, 1);
  }

  #blockOf(bytes: Buffer, count: number): Block {
    this.#lines += count;
    return { bytes, count };
  }
}
