// Goes through the results and the failures of one batch that is done, in the order of its items.

import { isNativeError } from "node:util/types";
import { attempt } from "../../host/modules.js";
import { NO_VALUE } from "../iterator.js";
import { openError } from "../parcel.js";
import type { Batch } from "./batches.js";
import type { Part } from "./input.js";
import { type ResultReader, readResults } from "./outputs.js";
import type { OutputForm } from "./protocol.js";

export interface FailedItem {
  readonly error: unknown;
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
  readonly #output: OutputForm;
  /** The segment that is being read, the position in the source at which it starts, and its results. */
  #segment = -1;
  #segmentStart: number;
  #results: ResultReader | undefined;
  #resultsRead = 0;
  /** A result that could not be unpacked. */
  #unreadable: FailedItem | undefined;
  /** The part with the latest failed item, so that finding the next need not start from the first. */
  #part = 0;
  #partStart: number;
  #copyItem: ((position: number) => unknown) | undefined;

  constructor(batch: Batch, output: OutputForm) {
    this.batch = batch;
    this.#output = output;
    this.#segmentStart = this.#partStart = batch.start;
    this.#openNextSegment();
  }

  /** The next result. It is NO_VALUE if a failure comes next, or the batch is at its end. */
  poll(): unknown {
    while (!this.#unreadable && this.#results) {
      if (this.#results.isAtEnd) {
        if (this.batch.segments[this.#segment]?.thrown) break;
        this.#openNextSegment();
        continue;
      }
      const index = this.#segmentStart + this.#resultsRead++;
      try {
        return this.#results.read();
      } catch (error) {
        this.#unreadable = { error: atItem(error, index), index };
      }
    }
    return NO_VALUE;
  }

  /** Call it once `poll` has given NO_VALUE. Takes the failure that comes next, if there is one. */
  takeFailure(): FailedItem | undefined {
    const unreadable = this.#unreadable;
    this.#unreadable = undefined;
    if (unreadable) return unreadable;
    const thrown = this.batch.segments[this.#segment]?.thrown;
    if (!thrown) return;
    this.#openNextSegment();
    const index = this.#segmentStart - 1;
    return { error: atItem(openError(thrown), index), index };
  }

  /** Gives a copy of the item of the latest failure, if there is one to be had. */
  copyItem(index: number): unknown {
    let part = this.batch.parts[this.#part] as Part;
    for (; index >= this.#partStart + part.count; this.#copyItem = undefined) {
      this.#partStart += part.count;
      part = this.batch.parts[++this.#part] as Part;
    }
    return attempt(() => {
      this.#copyItem ??= part.copier();
      return this.#copyItem(index - this.#partStart);
    });
  }

  #openNextSegment(): void {
    const { segments } = this.batch;
    const last = segments[this.#segment++];
    if (last) this.#segmentStart += last.count + (last.thrown ? 1 : 0);
    const segment = segments[this.#segment];
    this.#results = segment && readResults(this.#output, segment);
    this.#resultsRead = 0;
  }
}
