// How the items of a map come in on the calling thread. The rest of the map's code only counts items and
// bytes, and leaves their form to an input: values, or the lines of a text.

import type { Outcome } from "../jobs/job.js";
import type { Chore, PartMessage } from "./protocol.js";

/** Items that follow each other in the source. A batch is made of parts. */
export interface Part {
  readonly count: number;
  /** About how much memory the items take. */
  readonly bytes: number;
  /** Whether it can go to a thread only as a batch by itself. */
  readonly isAlone?: boolean;
  /** The first `count` items, and the others. */
  split(count: number): [Part, Part];
  /** Makes a function that gives a copy of the item at a position, for `onError`. Positions must rise. */
  copier(): (position: number) => unknown;
  /** What to post to a thread. With `keepsCopy`, the items stay usable here wherever that is possible. */
  toMessage(keepsCopy: boolean): { message: PartMessage; moved: readonly object[] };
}

/** What an input needs of its map. */
export interface InputOwner {
  /** How many threads the map uses. */
  readonly threads: number;
  /** How many bytes make a batch full, if the items go into batches. */
  readonly batchBytes?: number;
  add(part: Part): void;
  /** Takes an item that cannot be copied, in its place after the parts so far. */
  refuse(item: unknown, error: unknown): void;
  /** Gives no outcome if the map stops first. An owner without a pool lacks it. */
  runChore?(chore: Chore): Promise<Outcome<unknown> | undefined>;
}

export interface Input {
  /**
   * How long items that are too few for a batch may wait for more while a thread is free. With 0, they
   * wait only until the source pauses.
   */
  readonly gatherMs: number;
  /** How many items it has read, and not yet given to its owner in a part. */
  readonly gathered: number;
  /** Reads a little more. Gives false at the end of the source, and a promise only if it has to wait. */
  read(): boolean | Promise<boolean>;
  /** Gives the gathered items to the owner, if there are any. */
  flush(): void;
  close(): Promise<void>;
}

export type OpenInput = (owner: InputOwner) => Input;

/**
 * The key of the method by which the result of `linesOf` gives its input. A map knows that result only by
 * this key, so a program without `linesOf` does not bundle its code.
 */
export const TAKE_LINES = /* @__PURE__ */ Symbol.for("thread-completion.lines");

export interface LineSource {
  /** `version` is the caller's JOB_VERSION. It may be called only once. */
  [TAKE_LINES](version: number): { open: OpenInput; separator: string | undefined };
}

export const isLineSource = (source: unknown): source is LineSource => TAKE_LINES in Object(source);
