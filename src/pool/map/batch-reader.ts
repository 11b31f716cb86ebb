// Goes through the results and the failures of one batch that is done, in the order of its items.

import { isNativeError } from "node:util/types";
import { attempt } from "../../host/modules.js";
import { NO_VALUE } from "../iterator.js";
import { thrownIn } from "../map/value-list.js";
import type { Batch } from "./batches.js";
import type { Format, Items, ResultReader } from "./input.js";

export interface FailedItem {
  readonly error: unknown;
  /** A copy of the item, if there is one. */
  readonly item: unknown;
  /** Its position in the source. */
  readonly index: number;
}

/** Notes on an error which item it is about. A thrown value that is no error is left as it is. */
export function atItem(error: unknown, itemIndex: number): unknown {
  if (error instanceof Error || isNativeError(error)) Reflect.set(error, "itemIndex", itemIndex);
  return error;
}

export class BatchReader {
  readonly batch: Batch;
  readonly #format: Format;
  /** The segment that is being read, the position in the batch at which it starts, and its results. */
  #segment = 0;
  #segmentStart = 0;
  #results: ResultReader | undefined;
  #resultsRead = 0;
  /** A result that could not be unpacked. */
  #unreadable: FailedItem | undefined;
  /** The items from the latest failed one on, so that finding the next need not start from the first. */
  #items: Items;

  constructor(batch: Batch, format: Format) {
    this.batch = batch;
    this.#format = format;
    this.#items = batch.items;
    this.#openSegment();
  }

  /** The next result. It is NO_VALUE if a failure comes next, or the batch is at its end. */
  poll(): unknown {
    if (this.#unreadable || this.#results?.isAtEnd !== false) return NO_VALUE;
    const position = this.#segmentStart + this.#resultsRead++;
    try {
      return this.#results.read();
    } catch (error) {
      this.#unreadable = this.#failedItem(position, error);
      return NO_VALUE;
    }
  }

  /** Call it once `poll` has given NO_VALUE. Takes the failure that comes next, if there is one. */
  takeFailure(): FailedItem | undefined {
    const unreadable = this.#unreadable;
    this.#unreadable = undefined;
    if (unreadable) return unreadable;
    const segment = this.batch.segments[this.#segment];
    if (!segment?.thrown) return;
    const position = this.#segmentStart + segment.count;
    this.#segment++;
    this.#segmentStart = position + 1;
    this.#openSegment();
    return this.#failedItem(position, thrownIn(segment.thrown));
  }

  #openSegment(): void {
    const results = this.batch.segments[this.#segment]?.results;
    this.#results = results && this.#format.readResults(results);
    this.#resultsRead = 0;
  }

  #failedItem(position: number, error: unknown): FailedItem {
    const skipped = position - (this.batch.items.count - this.#items.count);
    if (skipped > 0) this.#items = this.#items.split(skipped)[1];
    const index = this.batch.start + position;
    return { error: atItem(error, index), item: attempt(() => this.#items.first()), index };
  }
}
