// The worker's side of a map: it calls the user's function for each item of a batch.

import { readClock } from "../../host/clock.js";
import { isThenable } from "../../host/source.js";
import { timeoutError } from "../jobs/errors.js";
import { isJob } from "../jobs/protocol.js";
import { ABANDONED, RunningJob } from "../jobs/running-job.js";
import { LineCodec } from "../lines/line-codec.js";
import { listOfThrown } from "../map/value-list.js";
import { checkFunction } from "../options.js";
import { createContextReader } from "./context.js";
import {
  type BatchCodec,
  type BatchReply,
  type BatchWork,
  bytesIn,
  type Segment,
} from "./protocol.js";
import { ValueCodec } from "./value-codec.js";

/** A function that `stage` has wrapped. */
export interface Stage<Item, Result, Context = undefined> {
  /** Calls the function directly, as a test would. */
  (item: Item, index: number, context: Context): Result;
  /** Calls it as `pool.run(item)` does, by default with an index of 0 and no context. */
  (item: Item, index?: number): Result;
}

type StageFunction = (item: unknown, index: number, context: unknown) => unknown;

async function runBatch(
  fn: StageFunction,
  work: BatchWork,
  context: unknown,
  job: RunningJob,
): Promise<unknown> {
  const { items } = work;
  const codec: BatchCodec =
    "text" in items ? new LineCodec(items, work.start) : new ValueCodec(items);
  const segments: Segment[] = [];
  const startedAt = readClock();
  /** The position at which the current segment starts, and the room that is left for its results. */
  let segmentStart = 0;
  let room = codec.fullBytes;
  let position = 0;
  for (; position < work.count && codec.bytes < room && job.control.begin(position); position++) {
    try {
      let result = fn(codec.readItem(), work.start + position, context);
      if (isThenable(result)) result = await job.unlessAbandoned(result);
      codec.addResult(result);
    } catch (error) {
      const thrown = listOfThrown(error === ABANDONED ? timeoutError(work.itemTimeout) : error);
      const segment = { count: position - segmentStart, results: codec.takeResults(), thrown };
      segments.push(segment);
      segmentStart = position + 1;
      room = work.skipsFailures ? room - bytesIn(segment) : 0;
    }
  }
  // This cannot wait until the function has returned. Another job on this thread could run first and kill
  // the thread, and this job's last item would then seem to have been under way.
  job.control.finish();
  segments.push({ count: position - segmentStart, results: codec.takeResults() });
  const reply: BatchReply = { segments, ms: readClock() - startedAt };
  return codec.wrapReply(reply);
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
  const readContext = createContextReader();
  return (task: Item, index = 0, context?: Context) => {
    if (!isJob<BatchWork>(task, "stage")) return fn(task, index, context as Context);
    const { work } = task;
    const job = new RunningJob(task);
    const run = () => runBatch(fn as StageFunction, work, readContext(work.context), job);
    return job.run(run) as Result;
  };
}
