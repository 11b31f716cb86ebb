// Gathers bytes that may be cut anywhere into blocks of whole lines.

import { CR, countEndings, LF, type Separator, wholeLength } from "./endings.js";

export class Splitter {
  /** How many whole lines it holds, and how many bytes those take. */
  count = 0;
  wholeBytes = 0;
  /** How many bytes it holds after those, of a line whose end has not come yet. */
  partialBytes = 0;
  readonly #separator: Separator;
  #chunks: Buffer[] = [];
  /** Whether the last byte was a "\r". It has ended its line, so a "\n" that follows means nothing. */
  #isAfterCr = false;

  constructor(separator: Separator) {
    this.#separator = separator;
  }

  /** It keeps a copy, since the source may reuse its buffer. */
  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    const rest = this.#isAfterCr && chunk[0] === LF ? chunk.subarray(1) : chunk;
    this.#isAfterCr = this.#separator === undefined && chunk.at(-1) === CR;
    this.#add(Buffer.from(rest));
    // A last "\r" gets a "\n" after it, or it would join the "\n" of an empty line in a later chunk.
    if (this.#isAfterCr) {
      this.#chunks.push(Buffer.of(LF));
      this.wholeBytes++;
    }
  }

  /** Counts the last line as whole, if that has no ending. */
  end(): void {
    if (this.partialBytes > 0) this.count++;
    this.wholeBytes += this.partialBytes;
    this.partialBytes = 0;
  }

  /** Takes out the whole lines. */
  take(): Buffer {
    const [first] = this.#chunks;
    const bytes = this.#chunks.length === 1 ? (first as Buffer) : Buffer.concat(this.#chunks);
    const block = bytes.subarray(0, this.wholeBytes);
    this.#chunks = this.partialBytes > 0 ? [bytes.subarray(this.wholeBytes)] : [];
    this.count = this.wholeBytes = 0;
    return block;
  }

  #add(bytes: Buffer): void {
    const length = wholeLength(bytes, this.#separator);
    this.#chunks.push(bytes);
    if (length > 0) {
      this.count += countEndings(bytes, this.#separator);
      this.wholeBytes += this.partialBytes + length;
      this.partialBytes = 0;
    }
    this.partialBytes += bytes.length - length;
  }
}
