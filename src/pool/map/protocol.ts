// What a map sends to a stage for one batch of items, and what it gets back.

import type { EncodedLines } from "../lines/line-reader.js";
import type { PackedList } from "../map/value-list.js";
import type { SharedContext } from "./context.js";

export interface BatchWork {
  /** The position of the first item in the source. */
  readonly start: number;
  readonly count: number;
  /** `poolMap` sends values, and `poolLines` sends text. */
  readonly items: PackedList | EncodedLines;
  readonly context: SharedContext | undefined;
  /** Whether the items after one that has thrown are still to be run. */
  readonly skipsFailures: boolean;
  readonly itemTimeout: number;
}

/** The results of some lines, as UTF-8. */
export interface ResultText {
  readonly text: Uint8Array;
  readonly bytes: number;
}

/** Some items in a row that have succeeded, and the item after them if that has failed. */
export interface Segment {
  /** How many items have succeeded. */
  readonly count: number;
  /** Their results. A segment without any may leave this out. */
  readonly results?: PackedList | ResultText;
  /** The error of the item that has failed. */
  readonly thrown?: PackedList;
}

/** A stage may stop before the end of its batch. The items that no segment covers have not run. */
export interface BatchReply {
  readonly segments: readonly Segment[];
  /** How long the items took. */
  readonly ms: number;
}

/** The worker's means of reading the items of one batch and writing their results. */
export interface BatchCodec {
  /** The batch ends early once its results take this many bytes. */
  readonly fullBytes: number;
  /** How many bytes the results take that have been added and not yet taken. */
  readonly bytes: number;
  /** Gives the next item. If that cannot be read, it throws and still moves on. */
  readItem(): unknown;
  /** If the result is refused, it throws and adds nothing. */
  addResult(result: unknown): void;
  takeResults(): NonNullable<Segment["results"]>;
  /** What the task must return for the pool to deliver `reply`. */
  wrapReply(reply: BatchReply): unknown;
}

export const itemsIn = ({ count, thrown }: Segment): number => count + (thrown ? 1 : 0);

export const bytesIn = ({ results, thrown }: Segment): number =>
  (results?.bytes ?? 0) + (thrown?.bytes ?? 0);
