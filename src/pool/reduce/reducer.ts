// The worker's side of `poolReduce`: it adds up the items of a batch, or merges the totals of batches.

import { type PackedValue, pack } from "../../codec/pack.js";
import { checkKeys } from "../../core/object/input.js";
import { Fatal } from "../jobs/errors.js";
import { isJob } from "../jobs/protocol.js";
import { RunningJob } from "../jobs/running-job.js";
import { scanFile } from "../lines/file.js";
import { readContext } from "../map/context.js";
import { type MapWork, type Merge, segmentOf } from "../map/protocol.js";
import { type ItemHandler, runBatch } from "../map/run-batch.js";
import { checkFunction } from "../options.js";
import { LARGE_BYTES, openParcel, packError, seal } from "../parcel.js";
import type { Signed } from "../pool-for.js";

/** The argument of `reducer`. */
export interface ReducerSteps<Item, Total, Context> {
  /** Makes an empty total. It is called many times. */
  start(context: Context): Total;
  /** Returns the total with the item added. It may change `total`, and should change nothing else. */
  add(total: Total, item: Item, index: number, context: Context): Total | PromiseLike<Total>;
  /** Returns the total of two neighbouring runs of items. It may change `earlier`. */
  merge(earlier: Total, later: Total, context: Context): Total | PromiseLike<Total>;
}

/** What `reducer` returns, for a worker to export. */
export interface Reducer<Item, Total, Context = undefined>
  extends Signed<"reducer", Item, Total, Context> {
  (task: unknown): Promise<unknown>;
}

export type MergeReply = { readonly total: PackedValue } | { readonly thrown: PackedValue };

type Steps = ReducerSteps<unknown, unknown, unknown>;

function checkTotal(total: unknown, step: string): unknown {
  if (total !== undefined) return total;
  throw new Fatal(
    new TypeError(`The reducer's ${step} returned undefined; it must return the total`),
  );
}

/** Counts in an `Object.create(null)` must gain no prototype, or they would seem to include "constructor". */
const packTotal = (total: unknown): PackedValue =>
  seal(
    pack(total, {
      subject: "A reducer's total cannot hold",
      largeBytes: LARGE_BYTES,
      keepsBare: true,
    }),
  );

function adder(steps: Steps, context: unknown): ItemHandler {
  let total = checkTotal(steps.start(context), "start");
  // If `start` gives the same object every time, one batch's items would count again in the next.
  if (total === steps.start(context)) total = openParcel(packTotal(total));
  return {
    call: (item, index) => steps.add(total, item, index, context),
    write(result): undefined {
      total = checkTotal(result, "add");
    },
    total: () => segmentOf(0, packTotal(total)),
  };
}

async function merge(steps: Steps, work: Merge & MapWork, job: RunningJob): Promise<MergeReply> {
  try {
    const context = readContext(work.context);
    const [first, ...others] = work.totals;
    let total = first ? openParcel(first) : checkTotal(steps.start(context), "start");
    for (const other of others) {
      const merged = Promise.resolve(steps.merge(total, openParcel(other), context));
      total = checkTotal(await job.unlessAbandoned(merged), "merge");
    }
    return { total: packTotal(total) };
  } catch (error) {
    return { thrown: packError(error instanceof Fatal ? error.cause : error) };
  }
}

/**
 * Makes the worker's export for `poolReduce`. Each thread adds runs of items to totals of its own, and
 * those are merged in the source's order. So `merge` must be associative, and need not be commutative.
 */
export function reducer<Item, Total, Context = undefined>(
  steps: ReducerSteps<Item, Total, Context>,
): Reducer<Item, Total, Context> {
  checkKeys(steps, ["start", "add", "merge"]);
  for (const name of ["start", "add", "merge"] as const)
    checkFunction(steps[name], `reducer's ${name}`);
  return async (task) => {
    if (!isJob<MapWork>(task, "reducer")) {
      throw new TypeError("A function that reducer() has made must be run by poolReduce");
    }
    const { work } = task;
    const job = new RunningJob(task);
    return job.run(async () => {
      if (work.kind === "scan") return scanFile(work);
      if (work.kind === "merge") return merge(steps as Steps, work, job);
      return runBatch(work, job, () => adder(steps as Steps, readContext(work.context)));
    });
  };
}
