// One map under way: it reads the source, keeps a job on each thread, and hands out the results.
//
// A pool posts a queued task from this thread, when another's reply comes. Starting the next job at that
// moment is as quick, so a map never has more jobs than the pool has threads.

import { isNativeError } from "node:util/types";
import { TimeSlice } from "../../host/time-slice.js";
import { setImmediate } from "../../host/timers.js";
import type { Job, Outcome } from "../jobs/job.js";
import { firstOf, ListReader, movableIn, packValue } from "../jobs/packed-list.js";
import type { Results } from "../jobs/results.js";
import { Runner } from "../jobs/runner.js";
import type { TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import { maxThreadsOf } from "../workarounds/pool-state.js";
import { type Batch, Batches } from "./batches.js";
import { type SharedContext, shareContext } from "./context.js";
import { type AnyIterable, Source } from "./source.js";
import type { BatchReply, BatchWork } from "./stage.js";

/** Options for `poolMap`. */
export interface PoolMapOptions extends TaskOptions {
  /** With `false`, results are yielded as they come. By default they are in the source's order. */
  ordered?: boolean | undefined;
  /** The third argument of every call, such as settings or a handle. It is copied when the map starts. */
  context?: unknown;
  /** The most items that are read and not yet yielded: by default 8,192. Slow or large ones get fewer. */
  window?: number | undefined;
}

function atItem(error: unknown, itemIndex: number): unknown {
  if (error instanceof Error || isNativeError(error)) Reflect.set(error, "itemIndex", itemIndex);
  return error;
}

export class Mapping implements Results {
  readonly #context: SharedContext | undefined;
  readonly #source: Source;
  readonly #runner: Runner<BatchWork, BatchReply>;
  readonly #batches: Batches;
  readonly #threads: number;
  readonly #isOrdered: boolean;
  readonly #jobs = new Map<Batch, Job<BatchReply>>();
  /** The batch whose results are being yielded. */
  #current: { batch: Batch; results: ListReader } | undefined;
  #isReading = true;
  #isDispatchDue = false;
  /** Nothing from `position` on is wanted. The map ends there, with an error if there is one. */
  #end: { position: number; error?: unknown } | undefined;
  #sleepers: (() => void)[] = [];

  constructor(pool: AnyPool, source: AnyIterable<unknown>, options: PoolMapOptions) {
    this.#context = shareContext(options.context);
    this.#source = new Source(source);
    this.#runner = new Runner(pool, "stage", options);
    this.#threads = Math.max(1, Math.ceil(maxThreadsOf(pool)));
    this.#batches = new Batches(this.#threads, options.window ?? 8192);
    this.#isOrdered = options.ordered ?? true;
    if (!options.signal?.aborted) void this.#read();
  }

  get hasValue(): boolean {
    return this.#current?.results.isAtEnd === false;
  }

  take(): unknown {
    return this.#current?.results.read();
  }

  async wait(): Promise<boolean> {
    if (this.#current) this.#batches.release(this.#current.batch);
    this.#current = undefined;
    this.#advance();
    for (;;) {
      const batch = this.#batches.findDone(this.#isOrdered);
      if (batch) {
        this.#current = { batch, results: new ListReader(batch.contents) };
        return true;
      }
      if (!this.#isReading && this.#batches.isEmpty) break;
      await this.#sleep();
    }
    if (this.#end && "error" in this.#end) throw this.#end.error;
    return false;
  }

  async stop(): Promise<void> {
    this.#endAt({ position: -1 });
    await this.#runner.stop();
    // Last, or `stream.pipeline` would report the closing of its source in place of the map's error.
    await this.#source.close();
  }

  async #read(): Promise<void> {
    // Replies come by the event loop.
    const slice = new TimeSlice();
    try {
      while (this.#isReading) {
        if (!this.#batches.hasRoom) {
          this.#dispatch();
          await this.#sleep();
          continue;
        }
        let next = this.#source.next();
        if (next instanceof Promise) {
          this.#dispatchSoon();
          next = await next;
        }
        if (next.done || !this.#isReading) break;
        this.#add(next.value);
        if (slice.isOver) {
          this.#dispatch();
          await slice.next();
        }
      }
    } catch (error) {
      this.#endAt({ position: this.#batches.count, error });
    }
    this.#isReading = false;
    this.#advance();
  }

  #add(item: unknown): void {
    const position = this.#batches.count;
    try {
      if (this.#batches.add(packValue(item, "poolMap cannot send"))) this.#dispatch();
    } catch (error) {
      this.#endAt({ position, error: atItem(error, position) });
    }
  }

  /** If the source stays silent, what it has given must not wait for more. */
  #dispatchSoon(): void {
    if (this.#isDispatchDue) return;
    this.#isDispatchDue = true;
    setImmediate(() => {
      this.#isDispatchDue = false;
      this.#dispatch();
    });
  }

  #dispatch(): void {
    while (this.#jobs.size < this.#threads) {
      const batch = this.#batches.startNext(!this.#isReading);
      if (!batch) return;
      const work = { start: batch.start, items: batch.contents, context: this.#context };
      const job = this.#runner.start(work, movableIn(batch.contents.entries[0]));
      this.#jobs.set(batch, job);
      void job.outcome.then((outcome) => this.#jobs.delete(batch) && this.#finish(batch, outcome));
    }
  }

  #finish(batch: Batch, outcome: Outcome<BatchReply>): void {
    if ("error" in outcome) {
      const { error, position } = outcome;
      if (position >= 0) atItem(error, batch.start + position);
      this.#endAt({ position: batch.start, error });
      return;
    }
    const { results, thrown } = outcome.reply;
    const position = batch.start + results.entries.length;
    this.#batches.finish(batch, outcome.reply);
    if (thrown) this.#endAt({ position, error: atItem(firstOf(thrown), position) });
    else this.#advance();
  }

  /** The earliest end wins, as it would on one thread. */
  #endAt(end: { position: number; error?: unknown }): void {
    if (this.#end && this.#end.position <= end.position) return;
    this.#end = end;
    this.#isReading = false;
    this.#batches.dropFrom(end.position);
    for (const [batch, job] of this.#jobs) {
      if (batch.start >= end.position && this.#jobs.delete(batch)) void job.stop();
    }
    this.#advance();
  }

  /** Follows every change: gives work to free threads, and wakes the reading and the consumer. */
  #advance(): void {
    this.#dispatch();
    for (const wake of this.#sleepers.splice(0)) wake();
  }

  #sleep(): Promise<void> {
    return new Promise((wake) => this.#sleepers.push(wake));
  }
}
