// One map under way. It reads the input into batches, has the dispatcher run them, and hands out their
// results and failures in order.

import { TimeSlice } from "../../host/time-slice.js";
import { setImmediate, setTimeout } from "../../host/timers.js";
import { NO_VALUE, type Results } from "../iterator.js";
import { packError } from "../parcel.js";
import type { AnyPool } from "../pool.js";
import { atItem, BatchReader, type FailedItem } from "./batch-reader.js";
import { Batches } from "./batches.js";
import { Dispatcher } from "./dispatcher.js";
import type { Input, InputOwner, OpenInput, Part } from "./input.js";
import type { MapSettings } from "./options.js";
import { failureOf } from "./protocol.js";

export class MapResults implements Results, InputOwner {
  readonly threads: number;
  readonly batchBytes: number;
  readonly runChore: Dispatcher["runChore"];
  readonly #settings: MapSettings;
  readonly #input: Input;
  readonly #gatherMs: number;
  readonly #batches: Batches;
  readonly #dispatcher: Dispatcher;
  /** It reads the batch whose results are being yielded. */
  #reader: BatchReader | undefined;
  #isReading = true;
  #isDispatchDue = false;
  /** Nothing from `position` on is wanted. The map ends there, with an error if there is one. */
  #end: { position: number; error?: unknown } | undefined;
  /** Whether the loop has been given an error. */
  #hasFailed = false;
  /** The reading of the source and the consumer each wait here for the next change. */
  readonly #sleepers: (() => void)[] = [];
  /** Ends the wait for a call of `onError`. */
  #stopHandling: (() => void) | undefined;

  constructor(pool: AnyPool, settings: MapSettings, openInput: OpenInput) {
    this.threads = settings.threads;
    this.batchBytes = settings.batchBytes;
    this.#settings = settings;
    this.#batches = new Batches(() => this.#input, settings);
    this.#dispatcher = new Dispatcher(pool, this.#batches, settings, {
      changed: () => this.#advance(),
      failed: (end) => this.#endAt(end),
    });
    this.runChore = (chore) => this.#dispatcher.runChore(chore);
    this.#input = openInput(this);
    // A total is worth cloning only for many items, so those wait for more for longer.
    this.#gatherMs = settings.output.kind === "total" ? 50 : this.#input.gatherMs;
    void this.#read();
  }

  poll(): unknown {
    return this.#reader ? this.#reader.poll() : NO_VALUE;
  }

  async wait(): Promise<boolean> {
    try {
      const failure = this.#reader?.takeFailure();
      if (!failure) return await this.#openNextBatch();
      await this.#handle(failure);
      return true;
    } catch (error) {
      this.#hasFailed = true;
      throw error;
    }
  }

  async stop(): Promise<void> {
    this.#endAt({ position: -1 });
    this.#stopHandling?.();
    await this.#dispatcher.stop(this.#hasFailed);
    // This comes last, or `stream.pipeline` would report the closing of its source and not the map's error.
    await this.#input.close();
  }

  add(part: Part): void {
    this.#batches.add(part);
  }

  refuse(item: unknown, error: unknown): void {
    const position = this.#batches.count;
    if (!this.#settings.onError) {
      this.#endAt({ position, error: atItem(error, position) });
      return;
    }
    // Its size is not known, so it counts as a full batch. A part that is done is never split or posted.
    const part = { count: 1, bytes: this.#settings.batchBytes, copier: () => () => item };
    const batch = this.#batches.add(part as unknown as Part);
    const failed = batch && this.#batches.skip(batch, batch.count - 1);
    if (failed) this.#batches.finish(failed, [failureOf(packError(error))]);
    this.#advance();
  }

  async #openNextBatch(): Promise<boolean> {
    if (this.#reader) this.#batches.release(this.#reader.batch);
    this.#reader = undefined;
    this.#advance();
    for (;;) {
      const batch = this.#batches.findDone(this.#settings.isOrdered);
      if (batch) {
        this.#reader = new BatchReader(batch, this.#settings.output);
        return true;
      }
      if (!this.#isReading && this.#batches.isEmpty) break;
      await this.#sleep();
    }
    if (this.#end && "error" in this.#end) throw this.#end.error;
    return false;
  }

  #handle({ error, index }: FailedItem): Promise<void> {
    const { onError } = this.#settings;
    if (!onError) throw error;
    const item = this.#reader?.copyItem(index);
    return new Promise((resolve, reject) => {
      this.#stopHandling = resolve;
      Promise.resolve(onError(error, item, index)).then(() => resolve(), reject);
    });
  }

  async #read(): Promise<void> {
    // Replies come by the event loop, so even an endless synchronous source must let that turn.
    const slice = new TimeSlice();
    try {
      while (this.#isReading) {
        if (!this.#batches.hasRoom) {
          this.#dispatch();
          await this.#sleep();
          continue;
        }
        let hasMore = this.#input.read();
        if (hasMore instanceof Promise) {
          this.#dispatchSoon();
          hasMore = await hasMore;
        }
        if (!hasMore) break;
        if (this.#batches.mayHaveJob) this.#dispatch();
        if (slice.isOver) {
          this.#dispatchSoon();
          await slice.next();
        }
      }
    } catch (error) {
      this.#endAt({ position: this.#batches.count, error });
    }
    this.#isReading = false;
    this.#advance();
  }

  /** The source may stay silent for long, and what it has given must not wait for more. */
  #dispatchSoon(): void {
    if (this.#isDispatchDue) return;
    this.#isDispatchDue = true;
    const dispatch = (): void => {
      this.#isDispatchDue = false;
      this.#dispatch();
    };
    if (this.#gatherMs > 0) setTimeout(dispatch, this.#gatherMs);
    else setImmediate(dispatch);
  }

  #dispatch(): void {
    // Items may be left to gather only while a later dispatch is sure to come.
    const isFlowing = this.#isDispatchDue && this.#gatherMs > 0;
    this.#dispatcher.dispatch(!this.#isReading ? "done" : isFlowing ? "flowing" : "paused");
  }

  /** Of several ends, the one at the earliest position wins, as it would on one thread. */
  #endAt(end: { position: number; error?: unknown }): void {
    if (this.#end && this.#end.position <= end.position) return;
    this.#end = end;
    this.#isReading = false;
    this.#batches.dropFrom(end.position);
    this.#dispatcher.stopFrom(end.position);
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
