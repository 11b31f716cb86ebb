// What a map sends to a worker for one job, and what it gets back.

import type { PackedValue } from "../../codec/pack.js";
import { weigh } from "../../codec/weight.js";
import type { Scan } from "../lines/file.js";
import type { LineRun } from "../lines/line-reader.js";
import type { SharedContext } from "./context.js";
import type { ValueList } from "./value-list.js";

/** How the items come in: as values, or as lines that the job carries or reads from a file. */
export type PartMessage = ValueList | LineRun;

/** How the results go out: as values, as text with `separator` after each, or as one total for a batch. */
export type OutputForm =
  | { readonly kind: "values" }
  | { readonly kind: "text"; readonly separator: string }
  | { readonly kind: "total" };

export interface BatchWork {
  readonly kind: "batch";
  /** The position of the first item in the source. */
  readonly start: number;
  readonly parts: readonly PartMessage[];
  readonly output: OutputForm;
  /** The memory of the job's result log. */
  readonly log: SharedArrayBuffer;
  /** Whether the items after one that has thrown are still to be run. */
  readonly skipsFailures: boolean;
  readonly itemTimeout: number;
}

/** The totals of neighbouring batches, in the source's order. */
export interface Merge {
  readonly kind: "merge";
  readonly totals: readonly PackedValue[];
}

/** Work that runs no item, and so may be done twice. */
export type Chore = Scan | Merge;

export type MapWork = (BatchWork | Chore) & { readonly context: SharedContext | undefined };

/** Some items in a row that have succeeded, and the item after them if that has failed. */
export interface Segment {
  /** How many items have succeeded. */
  readonly count: number;
  /** Their results, as frames or as UTF-8. */
  readonly results: Uint8Array;
  /** The attachments that those frames refer to. */
  readonly attachments: readonly unknown[];
  /** About how much memory those take, unless they came with the items. */
  readonly attachedBytes?: number;
  /** The error of the item that has failed. */
  readonly thrown?: PackedValue | undefined;
}

/** A job may stop before the end of its batch. Items that are neither in its log nor here have not run. */
export interface BatchReply {
  /** What comes after the log: a result or an error that the log could not take, and a total. */
  readonly segments: readonly Segment[];
  /** The error that must end the map at the next item, even with `onError`. */
  readonly fatal: PackedValue | undefined;
  /** How long the items took. */
  readonly ms: number;
}

export const failureOf = (thrown: PackedValue): Segment => ({
  count: 0,
  results: new Uint8Array(),
  attachments: [],
  thrown,
});

/** `frame` must have its buffer to itself. */
export const segmentOf = (count: number, { frame, attachments }: PackedValue): Segment => ({
  count,
  results: new Uint8Array(frame.buffer),
  attachments,
  attachedBytes: weigh(attachments),
});

export const itemsIn = (segments: readonly Segment[]): number =>
  segments.reduce((sum, { count, thrown }) => sum + count + (thrown ? 1 : 0), 0);
