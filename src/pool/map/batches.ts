// The items of a map that have been read and not yet yielded, and the limits on them.
//
// They are kept in the source's order, in batches. A batch waits, runs, and then holds its results. It
// is cut to size only when it goes to a thread, and what that thread leaves undone waits again.

import {
  bytesOf,
  FULL_BYTES,
  ListWriter,
  type Packed,
  type PackedList,
  split,
} from "../jobs/packed-list.js";
import type { BatchReply } from "./stage.js";

/** How long a batch should take. A task costs about a hundredth of that. */
const BATCH_MS = 8;
/** For each thread: how many batches' worth of items to read ahead, and how many bytes to hold. */
const BATCHES_AHEAD = 16;
const BYTES_AHEAD = 4_194_304;
/** For each thread, this many batches go ahead however large they are, so that none is idle. */
const BATCHES_ALWAYS = 2;

export interface Batch {
  /** The position of its first item in the source. */
  readonly start: number;
  state: "waiting" | "running" | "done";
  /** Its items, or its results once it is done. */
  contents: PackedList;
}

export class Batches {
  /** How many items have been added. */
  count = 0;
  readonly #threads: number;
  readonly #window: number;
  #list: Batch[] = [];
  /** The latest items, which are in no batch yet. */
  readonly #open = new ListWriter();
  /** How many items a thread should get at once. */
  #size = 1;
  #released = 0;
  #bytes = 0;

  constructor(threads: number, window: number) {
    this.#threads = threads;
    this.#window = window;
  }

  get isEmpty(): boolean {
    return this.#list.length === 0 && this.#open.count === 0;
  }

  get hasRoom(): boolean {
    const limit = Math.min(this.#window, this.#size * BATCHES_AHEAD * this.#threads);
    return this.count - this.#released < limit && this.#fits(this.#list.length, this.#bytes);
  }

  /** Returns whether that has made enough for a thread. */
  add(item: Packed): boolean {
    // Only a batch's first item is sure to be done, and so only that can be moved.
    if (bytesOf(item.entry) >= FULL_BYTES) this.#seal();
    this.#open.add(item);
    this.count++;
    if (this.#open.bytes >= FULL_BYTES) this.#seal();
    return this.#open.count === 0 || this.#open.count >= this.#size;
  }

  /** The earliest items that may go to a thread, as a batch that is now running. */
  startNext(isSourceDone: boolean): Batch | undefined {
    if (!this.#list.some(({ state }) => state === "waiting")) this.#seal();
    const place = this.#list.findIndex(({ state }) => state === "waiting");
    const batch = this.#list[place];
    // Results may be far larger than their items.
    const resultBytes = this.#list.reduce(
      (sum, one) => sum + (one.state === "done" ? one.contents.bytes : 0),
      0,
    );
    if (!batch || !this.#fits(place, resultBytes)) return;
    // The last items go in ever smaller batches, so that the threads finish together.
    const share = Math.max((this.count - batch.start) / this.#threads, this.#size / 8);
    this.#cut(batch, isSourceDone ? Math.min(this.#size, Math.ceil(share)) : this.#size);
    batch.state = "running";
    return batch;
  }

  finish(batch: Batch, { results, ms }: BatchReply): void {
    const count = results.entries.length;
    this.#cut(batch, count);
    this.#bytes += results.bytes - batch.contents.bytes;
    batch.contents = results;
    batch.state = "done";
    const byTime = (count * BATCH_MS) / Math.max(ms, 0.001);
    const byBytes = (count * FULL_BYTES) / Math.max(results.bytes, 1);
    // The window must hold a batch for each thread, the one before it, and the one after.
    const byWindow = this.#window / (3 * this.#threads);
    this.#size = Math.max(1, Math.floor(Math.min(byTime, byBytes, byWindow, 4 * this.#size)));
  }

  /** A batch whose results may be yielded. */
  findDone(isOrdered: boolean): Batch | undefined {
    const batch = isOrdered ? this.#list[0] : this.#list.find(({ state }) => state === "done");
    return batch?.state === "done" ? batch : undefined;
  }

  /** Makes room, once a batch's results have been yielded. */
  release(batch: Batch): void {
    this.#list = this.#list.filter((other) => other !== batch);
    this.#released += batch.contents.entries.length;
    this.#bytes -= batch.contents.bytes;
  }

  /** Forgets the batches that start at `position` or later. No item may be added afterwards. */
  dropFrom(position: number): void {
    this.#seal();
    this.#list = this.#list.filter(({ start }) => start < position);
  }

  #fits(place: number, bytes: number): boolean {
    return place < BATCHES_ALWAYS * this.#threads || bytes < BYTES_AHEAD * this.#threads;
  }

  #seal(): void {
    if (this.#open.count === 0) return;
    this.#bytes += this.#open.bytes;
    const start = this.count - this.#open.count;
    this.#list.push({ start, state: "waiting", contents: this.#open.seal() });
  }

  /** Leaves a batch with at most `count` items. The others wait, in a batch of their own. */
  #cut(batch: Batch, count: number): void {
    if (count >= batch.contents.entries.length) return;
    const [first, others] = split(batch.contents, count);
    const rest: Batch = { start: batch.start + count, state: "waiting", contents: others };
    batch.contents = first;
    this.#list.splice(this.#list.indexOf(batch) + 1, 0, rest);
  }
}
