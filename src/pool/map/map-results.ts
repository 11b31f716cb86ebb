// One map under way. It reads the source into batches, has the dispatcher run them, and hands out their
// results and failures in order.

import type { ItemSource } from "../../host/source.js";
import { TimeSlice } from "../../host/time-slice.js";
import { setImmediate, setTimeout } from "../../host/timers.js";
import { NO_VALUE, type Results } from "../iterator.js";
import type { AnyPool } from "../pool.js";
import { atItem, BatchReader, type FailedItem } from "./batch-reader.js";
import { Batches } from "./batches.js";
import { Dispatcher } from "./dispatcher.js";
import type { Format } from "./input.js";
import type { MapSettings } from "./options.js";

export class MapResults implements Results {
  readonly #format: Format;
  readonly #settings: MapSettings;
  readonly #batches: Batches;
  readonly #dispatcher: Dispatcher;
  readonly #source: ItemSource;
  /** It reads the batch whose results are being yielded. */
  #reader: BatchReader | undefined;
  #isReading = true;
  #isDispatchDue = false;
  /** Nothing from `position` on is wanted. The map ends there, with an error if there is one. */
  #end: { position: number; error?: unknown } | undefined;
  /** The reading of the source and the consumer each wait here for the next change. */
  readonly #sleepers: (() => void)[] = [];
  /** Ends the wait for a call of `onError`. */
  #stopHandling: (() => void) | undefined;

  constructor(pool: AnyPool, format: Format, settings: MapSettings, openSource: () => ItemSource) {
    this.#format = format;
    this.#settings = settings;
    this.#batches = new Batches(format, settings);
    this.#dispatcher = new Dispatcher(pool, this.#batches, settings, {
      changed: () => this.#advance(),
      failed: (position, error) => this.#endAt({ position, error }),
    });
    this.#source = openSource();
    void this.#read();
  }

  poll(): unknown {
    return this.#reader ? this.#reader.poll() : NO_VALUE;
  }

  async wait(): Promise<boolean> {
    const failure = this.#reader?.takeFailure();
    if (failure) {
      await this.#handle(failure);
      return true;
    }
    if (this.#reader) this.#batches.release(this.#reader.batch);
    this.#reader = undefined;
    this.#advance();
    for (;;) {
      const batch = this.#batches.findDone(this.#settings.isOrdered);
      if (batch) {
        this.#reader = new BatchReader(batch, this.#format);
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
    this.#stopHandling?.();
    await this.#dispatcher.stop();
    // This comes last, or `stream.pipeline` would report the closing of its source and not the map's error.
    await this.#source.close();
  }

  #handle({ error, item, index }: FailedItem): Promise<void> {
    const { onError } = this.#settings;
    if (!onError) throw error;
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
    try {
      if (this.#batches.add(item)) this.#dispatch();
    } catch (error) {
      const position = this.#batches.count;
      if (this.#settings.onError) {
        this.#batches.addRefused(item, error);
        this.#advance();
      } else this.#endAt({ position, error: atItem(error, position) });
    }
  }

  /** The source may stay silent for long, and what it has given must not wait for more. */
  #dispatchSoon(): void {
    if (this.#isDispatchDue) return;
    this.#isDispatchDue = true;
    const dispatch = (): void => {
      this.#isDispatchDue = false;
      this.#dispatch();
    };
    const { gatherMs } = this.#format;
    if (gatherMs > 0) setTimeout(dispatch, gatherMs);
    else setImmediate(dispatch);
  }

  #dispatch(): void {
    // Items may be left to gather only while a later dispatch is sure to come.
    const isFlowing = this.#isDispatchDue && this.#format.gatherMs > 0;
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
