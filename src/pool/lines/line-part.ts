// The format of `poolLines`. Its items are lines, but the calling thread holds them as runs of bytes.

import type { Collector, Format, Items, ItemsMessage } from "../map/input.js";
import type { ResultText } from "../map/protocol.js";
import { bufferOf, CR, LF, LineCursor } from "./endings.js";
import { FULL_TEXT_BYTES } from "./line-codec.js";
import type { EncodedBlock } from "./line-input.js";
import { decodeLoosely } from "./line-reader.js";

class Lines implements Items {
  readonly count: number;
  readonly bytes: number;
  readonly #text: Buffer;
  readonly #encoding: string;

  constructor(text: Buffer, count: number, encoding: string) {
    this.count = count;
    this.bytes = text.length;
    this.#text = text;
    this.#encoding = encoding;
  }

  split(count: number): [Items, Items] {
    const cursor = new LineCursor(this.#text);
    for (let line = 0; line < count; line++) cursor.skipLine();
    return [
      new Lines(this.#text.subarray(0, cursor.offset), count, this.#encoding),
      new Lines(this.#text.subarray(cursor.offset), this.count - count, this.#encoding),
    ];
  }

  first(): string {
    const end = new LineCursor(this.#text).skipLine();
    return decodeLoosely(this.#text.subarray(0, end), this.#encoding);
  }

  /** It moves a copy, since some of these lines may have to go to another thread later. */
  toMessage(): ItemsMessage {
    const text = new Uint8Array(this.#text);
    return { items: { text, encoding: this.#encoding }, moved: [text.buffer], isOnlyCopy: false };
  }
}

class LineCollector implements Collector {
  count = 0;
  readonly #handOver: (items: Items) => void;
  /** The lines that it holds, and the room after them. Lines that were handed over lie before it. */
  #buffer: Buffer = Buffer.alloc(0);
  #length = 0;
  #encoding = "";

  constructor(handOver: (items: Items) => void) {
    this.#handOver = handOver;
  }

  add(given: unknown): void {
    if (given === undefined) return;
    const { bytes, count, encoding } = given as EncodedBlock;
    // A last "\r" gets a "\n" after it, or it would join the "\n" of an empty line in the next block.
    const length = bytes.length + (bytes.at(-1) === CR ? 1 : 0);
    if (this.#length + length > this.#buffer.length) {
      this.flush();
      this.#buffer = Buffer.allocUnsafeSlow(Math.max(length, FULL_TEXT_BYTES));
    }
    this.#buffer.set(bytes, this.#length);
    this.#length += length;
    this.#buffer[this.#length - 1] = LF;
    this.count += count;
    this.#encoding = encoding;
    if (this.#length === this.#buffer.length) this.flush();
  }

  flush(): void {
    if (this.count === 0) return;
    const lines = new Lines(this.#buffer.subarray(0, this.#length), this.count, this.#encoding);
    this.#buffer = this.#buffer.subarray(this.#length);
    this.#length = this.count = 0;
    this.#handOver(lines);
  }
}

export const LINES: Format = {
  fullBytes: FULL_TEXT_BYTES,
  // A file pauses after every 64 KiB, and a job for each of those would cost more than quick lines do.
  gatherMs: 10,
  createCollector: (handOver) => new LineCollector(handOver),
  /** The results of a whole segment are yielded as one buffer. */
  readResults(results) {
    const { text } = results as ResultText;
    const reader = {
      isAtEnd: text.length === 0,
      read(): Buffer {
        reader.isAtEnd = true;
        return bufferOf(text);
      },
    };
    return reader;
  },
};
