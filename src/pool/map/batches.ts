// The items of a map that have been read and not yet yielded, and the limits on how many there may be.
//
// They are kept in the source's order, in batches. A batch waits, runs, and then holds its results. It
// is cut to size only when it goes to a thread, and the items that the thread leaves undone wait again.

import type { Input, Part } from "./input.js";
import { itemsIn, type Segment } from "./protocol.js";

/** For each job that may run at once, the map reads this many batches' worth of items ahead. */
const BATCHES_AHEAD = 16;
/** For each thread, the map holds about this many bytes, or two full batches if those are more. */
const BYTES_AHEAD = 4_194_304;
/** For each job, this many parts or batches go ahead however large they are, so that no thread is idle. */
const ALWAYS_AHEAD = 2;

export interface Batch {
  /** The position of its first item in the source. */
  readonly start: number;
  count: number;
  state: "waiting" | "running" | "done";
  parts: Part[];
  /** Its results and errors, once it is done, and about how much memory they take. */
  segments: readonly Segment[];
  resultBytes: number;
}

export interface Limits {
  /** How many jobs may run at once, and on how many threads. */
  readonly concurrency: number;
  readonly threads: number;
  /** The most items that may be read and not yet yielded. */
  readonly window: number;
  /** How long a batch should take. */
  readonly batchMs: number;
  /** A batch is full once its items, or its results, take this many bytes. */
  readonly batchBytes: number;
}

type Gatherer = Pick<Input, "gathered" | "flush">;

/** Whether more items are expected soon, later or never. */
export type SourceState = "flowing" | "paused" | "done";

const bytesIn = ({ results, attachedBytes = 0, thrown }: Segment): number =>
  results.length + attachedBytes + (thrown?.frame.byteLength ?? 0);

const waitingBatch = (start: number, count: number, parts: Part[]): Batch => ({
  start,
  count,
  state: "waiting",
  parts,
  segments: [],
  resultBytes: 0,
});

export class Batches {
  readonly #limits: Limits;
  /** Gives the input, which holds the latest items, which are in no batch yet. */
  readonly #input: () => Gatherer;
  #list: Batch[] = [];
  /** How many items have been put into batches, and how many of those have been yielded. */
  #batched = 0;
  #released = 0;
  #itemBytes = 0;
  #resultBytes = 0;
  /** How many items a job should get. */
  #size = 1;
  #hasNewPart = false;
  #isClosed = false;

  constructor(input: () => Gatherer, limits: Limits) {
    this.#input = input;
    this.#limits = limits;
  }

  /** How many items have been read. */
  get count(): number {
    return this.#batched + (this.#isClosed ? 0 : this.#input().gathered);
  }

  get isEmpty(): boolean {
    return this.#list.length === 0 && this.count === this.#batched;
  }

  /** Whether more may be read from the source. */
  get hasRoom(): boolean {
    const { window, concurrency } = this.#limits;
    const limit = Math.min(window, this.#size * BATCHES_AHEAD * concurrency);
    if (this.count - this.#released >= limit) return false;
    if (this.#fits(this.#itemBytes + this.#resultBytes)) return true;
    return this.#list.flatMap(({ parts }) => parts).length < ALWAYS_AHEAD * concurrency;
  }

  /** Whether enough may have been read for a job, since `startNext` was last called. */
  get mayHaveJob(): boolean {
    return this.#hasNewPart || this.#input().gathered >= this.#size;
  }

  /** Adds a part after all the others, and returns the batch that holds it. */
  add(part: Part): Batch | undefined {
    if (this.#isClosed) return;
    let last = this.#list.at(-1);
    if (last?.state !== "waiting" || last.start + last.count < this.#batched) {
      last = waitingBatch(this.#batched, 0, []);
      this.#list.push(last);
    }
    last.parts.push(part);
    last.count += part.count;
    this.#batched += part.count;
    this.#itemBytes += part.bytes;
    this.#hasNewPart = true;
    return last;
  }

  /**
   * Takes the earliest items that may go to a thread, as a batch that is now running. It leaves the
   * latest items alone if they are too few for a batch and more are coming.
   */
  startNext(source: SourceState): Batch | undefined {
    const { concurrency } = this.#limits;
    const findWaiting = () => this.#list.find(({ state }) => state === "waiting");
    const isShort = (batch: Batch): boolean =>
      batch.start + batch.count === this.#batched && this.#fullCount(batch) > batch.count;
    const first = findWaiting();
    if (!first || isShort(first)) this.#input().flush();
    this.#hasNewPart = false;
    const batch = first ?? findWaiting();
    if (!batch || (source === "flowing" && isShort(batch))) return;
    // Results may be far larger than their items, so they limit the starting of jobs too.
    const isNear = this.#list.indexOf(batch) < ALWAYS_AHEAD * concurrency;
    if (!isNear && !this.#fits(this.#resultBytes)) return;
    // The last items go in ever smaller batches, so that the threads finish together.
    const full = this.#fullCount(batch);
    const share = Math.ceil(Math.max((this.count - batch.start) / concurrency, full / 8));
    this.cut(batch, source === "done" ? Math.min(full, share) : full);
    batch.state = "running";
    return batch;
  }

  /** Leaves a batch with at most `count` items. The others wait, in a new batch that this returns. */
  cut(batch: Batch, count: number): Batch | undefined {
    if (count >= batch.count) return;
    const { parts } = batch;
    let [at, left] = [0, count];
    while (left >= (parts[at] as Part).count) left -= (parts[at++] as Part).count;
    if (left > 0) parts.splice(at, 1, ...(parts[at++] as Part).split(left));
    const rest = waitingBatch(batch.start + count, batch.count - count, parts.splice(at));
    batch.count = count;
    this.#list.splice(this.#list.indexOf(batch) + 1, 0, rest);
    return rest;
  }

  /** Gives the batch that starts `count` items into this one, if there are more items than that. */
  skip(batch: Batch, count: number): Batch | undefined {
    return count === 0 ? batch : this.cut(batch, count);
  }

  /** Stores the outcomes of a batch's first items. Returns the batch of the others, which now waits. */
  finish(batch: Batch, segments: readonly Segment[]): Batch | undefined {
    batch.state = "waiting";
    const rest = this.skip(batch, itemsIn(segments));
    if (rest === batch) return rest;
    batch.state = "done";
    batch.segments = segments;
    batch.resultBytes = segments.reduce((sum, segment) => sum + bytesIn(segment), 0);
    this.#resultBytes += batch.resultBytes;
    return rest;
  }

  /** Sizes the next batches by a job that has run `count` items in `ms`, with results of `bytes`. */
  resize(count: number, ms: number, bytes: number): void {
    const { batchMs, batchBytes, window, concurrency } = this.#limits;
    const byTime = (count * batchMs) / Math.max(ms, 0.001);
    const byBytes = (count * batchBytes) / Math.max(bytes, 1);
    // For each job, the window must hold a batch that runs, the one before it, and the one after.
    const byWindow = window / (3 * concurrency);
    this.#size = Math.max(1, Math.floor(Math.min(byTime, byBytes, byWindow, 4 * this.#size)));
  }

  /** Finds a batch whose results may be yielded. */
  findDone(isOrdered: boolean): Batch | undefined {
    const batch = isOrdered ? this.#list[0] : this.#list.find(({ state }) => state === "done");
    return batch?.state === "done" ? batch : undefined;
  }

  /** Makes room, once a batch's results have been yielded. */
  release(batch: Batch): void {
    this.#list = this.#list.filter((other) => other !== batch);
    this.#released += batch.count;
    for (const { bytes } of batch.parts) this.#itemBytes -= bytes;
    this.#resultBytes -= batch.resultBytes;
  }

  /** Forgets the batches that start at `position` or later, and all the items that are read afterwards. */
  dropFrom(position: number): void {
    this.#input().flush();
    this.#isClosed = true;
    this.#list = this.#list.filter(({ start }) => start < position);
  }

  /** How many items make a full batch, going by the parts of this one. That may be more than it has. */
  #fullCount({ parts }: Batch): number {
    let [count, bytes] = [0, 0];
    for (const part of parts) {
      if (part.isAlone) return count || 1;
      count += part.count;
      bytes += part.bytes;
      if (count >= this.#size || bytes >= this.#limits.batchBytes)
        return Math.min(count, this.#size);
    }
    return this.#size;
  }

  #fits(bytes: number): boolean {
    const { batchBytes, threads } = this.#limits;
    return bytes < Math.max(BYTES_AHEAD, 2 * batchBytes) * threads;
  }
}
