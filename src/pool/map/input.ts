// How a map holds its items and results on the calling thread. The rest of the map's code only counts
// items and bytes, and leaves their form to one of these.

import type { BatchWork, Segment } from "./protocol.js";

/** Items that follow each other in the source. */
export interface Items {
  readonly count: number;
  /** About how much memory they take. */
  readonly bytes: number;
  /** The first `count` items, and the others. */
  split(count: number): [Items, Items];
  /** A copy of the first item, for `onError`. */
  first(): unknown;
  /** What to post to a thread. With `keepsCopy`, the items stay usable here wherever that is possible. */
  toMessage(keepsCopy: boolean): ItemsMessage;
}

export interface ItemsMessage {
  readonly items: BatchWork["items"];
  /** The objects to move rather than copy. */
  readonly moved: readonly object[];
  /** Whether the first item is gone from this thread once those have been moved. */
  readonly isOnlyCopy: boolean;
}

/** Gathers what the source gives, until there is enough of it or a thread needs work. */
export interface Collector {
  /** How many items it holds. */
  readonly count: number;
  /** Copies what the source has given. If that cannot be copied, it throws and changes nothing. */
  add(given: unknown): void;
  /** Hands over the items that it holds, if there are any. */
  flush(): void;
}

export interface ResultReader {
  readonly isAtEnd: boolean;
  read(): unknown;
}

export interface Format {
  /** A batch is full once its items, or its results, take this many bytes. */
  readonly fullBytes: number;
  /**
   * How long items that are too few for a batch may wait for more while a thread is free. With 0, they
   * wait only until the source pauses.
   */
  readonly gatherMs: number;
  createCollector(handOver: (items: Items) => void): Collector;
  readResults(results: NonNullable<Segment["results"]>): ResultReader;
}
