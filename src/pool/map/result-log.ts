// The shared memory into which a job writes each result as soon as it is made, so that the result outlives
// the job's thread, and can be yielded while a later item still runs.
//
// The job only appends. It writes an item's bytes, notes where they end, and then publishes the number of
// items with one atomic store. So whenever its thread dies, the published items are whole.
//
// The caller reads only after it has stopped the job, which then publishes at most one more item. Odd and
// even counts keep their ends in different words, so that item cannot change the end that the caller reads.

import type { PackedValue } from "../../codec/pack.js";
import { viewOf } from "../../core/memory/handle.js";
import { load, peek, put, store } from "../../host/atomics.js";
import { copy } from "../../host/bulk.js";
import type { Segment } from "./protocol.js";

/** How many items have been published. */
const COUNT = 0;
/** Two words: the byte at which the log ended at the latest even count, and at the latest odd one. */
const ENDS = 1;
const FIRST_SEGMENT = 3;

// A segment is a header, the results of some items, and the frame of the next item's error if it has one.

/** The position of the item that has failed, or OPEN. */
const FAILED_AT = 0;
/** The byte at which the results end, once an item has failed. */
const RESULTS_END = 1;
const HEADER_WORDS = 2;
const OPEN = 2 ** 31 - 1;

const wordsFor = (bytes: number): number => (bytes + 3) >> 2;

/** The job's side. A method that returns false has found no room, and has written nothing. */
export class LogWriter {
  readonly #words: Int32Array;
  readonly #bytes: Buffer;
  #header = 0;
  #end = 0;

  constructor(buffer: SharedArrayBuffer) {
    this.#words = viewOf(buffer, 0, buffer.byteLength / 4);
    this.#bytes = Buffer.from(buffer);
    this.#openSegment(FIRST_SEGMENT);
  }

  writeText(text: string, separator: number): boolean {
    // A code unit takes at most three bytes of UTF-8.
    if (this.#end + 3 * text.length >= this.#bytes.length) return false;
    this.#end += this.#bytes.write(text, this.#end);
    this.#bytes[this.#end++] = separator;
    return true;
  }

  writeWords(words: Int32Array, length: number): boolean {
    if (this.#end + 4 * length > this.#bytes.length) return false;
    copy(words, 0, this.#words, this.#end >> 2, length);
    this.#end += 4 * length;
    return true;
  }

  writeFailure(position: number, { frame, attachments }: PackedValue): boolean {
    const at = wordsFor(this.#end);
    const next = at + frame.length;
    if (attachments.length > 0 || next + HEADER_WORDS > this.#words.length) return false;
    copy(frame, 0, this.#words, at, frame.length);
    put(this.#words, this.#header + RESULTS_END, this.#end);
    put(this.#words, this.#header + FAILED_AT, position);
    this.#openSegment(next);
    return true;
  }

  /** Publishes all that has been written, as the outcome of the first `count` items. */
  publish(count: number): void {
    put(this.#words, ENDS + (count & 1), this.#end);
    store(this.#words, COUNT, count);
  }

  /** The memory may hold an earlier job's log, so the header has to be written before it can be read. */
  #openSegment(header: number): void {
    put(this.#words, header + FAILED_AT, OPEN);
    this.#header = header;
    this.#end = 4 * (header + HEADER_WORDS);
  }
}

/** The caller's side. */
export class LogReader {
  readonly buffer: SharedArrayBuffer;
  /** How many items have been taken. */
  count = 0;
  readonly #shared: Int32Array;
  #header = FIRST_SEGMENT;
  #at = 4 * (FIRST_SEGMENT + HEADER_WORDS);

  constructor(buffer: SharedArrayBuffer) {
    this.buffer = buffer;
    this.#shared = viewOf(buffer, 0, buffer.byteLength / 4);
  }

  /** Call it before the job is submitted, since the memory may hold an earlier job's log. */
  empty(): void {
    store(this.#shared, COUNT, 0);
  }

  /** Copies out the items that have been published since the last call. The job must have been stopped. */
  take(attachments: readonly unknown[]): Segment[] {
    const published = load(this.#shared, COUNT);
    if (published === this.count) return [];
    const end = peek(this.#shared, ENDS + (published & 1));
    const words = new Int32Array(wordsFor(end));
    copy(this.#shared, 0, words, 0, words.length);
    const segments: Segment[] = [];
    while (this.count < published) {
      // The job may be closing the last segment just now, for a failure that it has yet to publish.
      const failedAt = words[this.#header + FAILED_AT] as number;
      const hasFailure = failedAt < published;
      const resultsEnd = hasFailure ? (words[this.#header + RESULTS_END] as number) : end;
      const count = Math.min(failedAt, published) - this.count;
      const results = new Uint8Array(words.buffer, this.#at, resultsEnd - this.#at);
      this.count += count;
      this.#at = resultsEnd;
      const thrown = hasFailure ? this.#takeFailure(words) : undefined;
      segments.push({ count, results, attachments, thrown });
    }
    return segments;
  }

  #takeFailure(words: Int32Array): PackedValue {
    const at = wordsFor(this.#at);
    this.#header = at + (words[at] as number);
    this.#at = 4 * (this.#header + HEADER_WORDS);
    this.count++;
    return { frame: words.subarray(at, this.#header), attachments: [] };
  }
}
