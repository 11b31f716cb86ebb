// The items of a map that have been read and not yet yielded, and the limits on how many there may be.
//
// They are kept in the source's order, in batches. A batch waits, runs, and then holds its results. It
// is cut to size only when it goes to a thread, and the items that the thread leaves undone wait again.

import { listOfThrown } from "../map/value-list.js";
import type { Collector, Format, Items } from "./input.js";
import { type BatchReply, bytesIn, itemsIn, type Segment } from "./protocol.js";

/** How long a batch should take. A task costs about a hundredth of that. */
const BATCH_MS = 8;
/** For each job that may run at once, the map reads this many batches' worth of items ahead. */
const BATCHES_AHEAD = 16;
/** For each thread, the map holds about this many bytes. */
const BYTES_AHEAD = 4_194_304;
/** For each job, this many batches go ahead however large they are, so that no thread is idle. */
const BATCHES_ALWAYS = 2;

export interface Batch {
  /** The position of its first item in the source. */
  readonly start: number;
  state: "waiting" | "running" | "done";
  items: Items;
  /** Its results and errors, once it is done. */
  segments: readonly Segment[];
  /** How often its thread has died at a moment when none of its items was under way. */
  losses: number;
}

export interface Limits {
  /** How many jobs may run at once, and on how many threads. */
  readonly concurrency: number;
  readonly threads: number;
  /** The most items that may be read and not yet yielded. */
  readonly window: number;
}

/** Whether more items are expected soon, later or never. */
export type SourceState = "flowing" | "paused" | "done";

const sum = (segments: readonly Segment[], measure: (segment: Segment) => number): number =>
  segments.reduce((total, segment) => total + measure(segment), 0);

export class Batches {
  readonly #limits: Limits;
  readonly #fullBytes: number;
  #list: Batch[] = [];
  /** It holds the latest items, which are in no batch yet. */
  readonly #collector: Collector;
  /** How many items have been put into batches, and how many of those have been yielded. */
  #batched = 0;
  #released = 0;
  #itemBytes = 0;
  #resultBytes = 0;
  /** How many items a job should get. */
  #size = 1;

  constructor(format: Format, limits: Limits) {
    this.#limits = limits;
    this.#fullBytes = format.fullBytes;
    this.#collector = format.createCollector((items) => this.#append(items));
  }

  /** How many items have been added. */
  get count(): number {
    return this.#batched + this.#collector.count;
  }

  get isEmpty(): boolean {
    return this.#list.length === 0 && this.#collector.count === 0;
  }

  /** Whether more may be read from the source. */
  get hasRoom(): boolean {
    const { window, concurrency } = this.#limits;
    const limit = Math.min(window, this.#size * BATCHES_AHEAD * concurrency);
    const bytes = this.#itemBytes + this.#resultBytes;
    return this.count - this.#released < limit && this.#fits(this.#list.length, bytes);
  }

  /** Adds what the source has given. Returns whether there is now enough for a job. */
  add(given: unknown): boolean {
    const batched = this.#batched;
    this.#collector.add(given);
    return this.#batched > batched || this.#collector.count >= this.#size;
  }

  /** Adds an item that could not be copied, as a batch that has failed already. */
  addRefused(item: unknown, error: unknown): void {
    this.#collector.flush();
    // Its size is not known, so it counts as full. A batch that is done is never split or posted.
    const items = { count: 1, bytes: this.#fullBytes, first: () => item } as Items;
    this.failItem(this.#append(items), 0, error);
  }

  /**
   * Takes the earliest items that may go to a thread, as a batch that is now running. It leaves the
   * latest items alone if they are too few for a batch and more are coming.
   */
  startNext(source: SourceState): Batch | undefined {
    let place = this.#list.findIndex(({ state }) => state === "waiting");
    if (place < 0) {
      place = this.#list.length;
      if (source !== "flowing" || this.#collector.count >= this.#size) this.#collector.flush();
    }
    const batch = this.#list[place];
    // Results may be far larger than their items, so they limit the starting of jobs too.
    if (!batch || !this.#fits(place, this.#resultBytes)) return;
    // The last items go in ever smaller batches, so that the threads finish together.
    const share = Math.max((this.count - batch.start) / this.#limits.concurrency, this.#size / 8);
    this.cut(batch, source === "done" ? Math.min(this.#size, Math.ceil(share)) : this.#size);
    batch.state = "running";
    return batch;
  }

  /** Leaves a batch with at most `count` items. The others wait, in a new batch that this returns. */
  cut(batch: Batch, count: number): Batch | undefined {
    if (count >= batch.items.count) return;
    const [first, others] = batch.items.split(count);
    const rest = waitingBatch(batch.start + count, others);
    batch.items = first;
    this.#list.splice(this.#list.indexOf(batch) + 1, 0, rest);
    return rest;
  }

  /** Stores a job's reply, and sizes the next batches by it. */
  finish(batch: Batch, { segments, ms }: BatchReply): void {
    const count = sum(segments, itemsIn);
    if (count === 0) {
      this.requeue(batch);
      return;
    }
    this.cut(batch, count);
    this.#store(batch, segments);
    const byTime = (count * BATCH_MS) / Math.max(ms, 0.001);
    const byBytes = (count * this.#fullBytes) / Math.max(sum(segments, bytesIn), 1);
    // For each job, the window must hold a batch that runs, the one before it, and the one after.
    const byWindow = this.#limits.window / (3 * this.#limits.concurrency);
    this.#size = Math.max(1, Math.floor(Math.min(byTime, byBytes, byWindow, 4 * this.#size)));
  }

  /** Lets a batch whose job has given no results wait for another job. */
  requeue(batch: Batch): void {
    batch.state = "waiting";
  }

  /** Fails the item at `position` in a batch whose job has given no results. The other items wait. */
  failItem(batch: Batch, position: number, error: unknown): void {
    this.requeue(batch);
    this.cut(batch, position + 1);
    // The item is now the last of its batch. If there are items before it, it gets a batch of its own.
    const failed = position === 0 ? batch : (this.cut(batch, position) as Batch);
    this.#store(failed, [{ count: 0, thrown: listOfThrown(error) }]);
  }

  /** Finds a batch whose results may be yielded. */
  findDone(isOrdered: boolean): Batch | undefined {
    const batch = isOrdered ? this.#list[0] : this.#list.find(({ state }) => state === "done");
    return batch?.state === "done" ? batch : undefined;
  }

  /** Makes room, once a batch's results have been yielded. */
  release(batch: Batch): void {
    this.#list = this.#list.filter((other) => other !== batch);
    this.#released += batch.items.count;
    this.#itemBytes -= batch.items.bytes;
    this.#resultBytes -= sum(batch.segments, bytesIn);
  }

  /** Forgets the batches that start at `position` or later. No item may be added afterwards. */
  dropFrom(position: number): void {
    this.#collector.flush();
    this.#list = this.#list.filter(({ start }) => start < position);
  }

  #fits(place: number, bytes: number): boolean {
    const { concurrency, threads } = this.#limits;
    return place < BATCHES_ALWAYS * concurrency || bytes < BYTES_AHEAD * threads;
  }

  #append(items: Items): Batch {
    const batch = waitingBatch(this.#batched, items);
    this.#list.push(batch);
    this.#batched += items.count;
    this.#itemBytes += items.bytes;
    return batch;
  }

  #store(batch: Batch, segments: readonly Segment[]): void {
    batch.segments = segments;
    batch.state = "done";
    this.#resultBytes += sum(segments, bytesIn);
  }
}

function waitingBatch(start: number, items: Items): Batch {
  return { start, state: "waiting", items, segments: [], losses: 0 };
}
