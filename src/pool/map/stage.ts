import { isJob } from "../jobs/protocol.js";
import { RunningJob } from "../jobs/running-job.js";
import { scanFile } from "../lines/file.js";
import { checkFunction } from "../options.js";
import type { Signed } from "../pool-for.js";
import { readContext } from "./context.js";
import { textWriter, valueWriter } from "./outputs.js";
import type { BatchWork, MapWork } from "./protocol.js";
import { runBatch } from "./run-batch.js";

/** A function that `stage` has wrapped. */
export interface Stage<Item, Result, Context = undefined>
  extends Signed<"stage", Item, Awaited<Result>, Context> {
  /** Calls the function directly, as a test would. */
  (item: Item, index: number, context: Context): Result;
  /** Calls it as `pool.run(item)` does, by default with an index of 0 and no context. */
  (item: Item, index?: number): Result;
}

type StageFunction = (item: unknown, index: number, context: unknown) => unknown;

async function runJob(fn: StageFunction, work: MapWork, job: RunningJob): Promise<unknown> {
  if (work.kind === "scan") return scanFile(work);
  const batch = work as BatchWork;
  return runBatch(batch, job, (log) => {
    const { output } = batch;
    const context = readContext(work.context);
    return {
      call: (item, index) => fn(item, index, context),
      write: output.kind === "text" ? textWriter(log, output.separator) : valueWriter(log, batch),
    };
  });
}

/**
 * Wraps a worker's function so that `poolMap` and `poolLines` can call it. `fn` gets an item, its position in the
 * source, and the map's `context`, and may be async. The wrapped function can still be called directly,
 * and by a plain `pool.run(item)`.
 */
export function stage<Item, Result, Context = undefined>(
  fn: (item: Item, index: number, context: Context) => Result,
): Stage<Item, Result, Context> {
  checkFunction(fn, "stage");
  return (task: Item, index = 0, context?: Context) => {
    if (!isJob<MapWork>(task, "stage")) return fn(task, index, context as Context);
    const job = new RunningJob(task);
    return job.run(() => runJob(fn as StageFunction, task.work, job)) as Result;
  };
}
