// The worker's side of one batch: it calls the user's function for each item, and publishes each outcome.

import type { PackedValue } from "../../codec/pack.js";
import { readClock } from "../../host/clock.js";
import { isThenable } from "../../host/source.js";
import { Fatal, timeoutError } from "../jobs/errors.js";
import { ABANDONED, type RunningJob } from "../jobs/running-job.js";
import { LineReader } from "../lines/line-reader.js";
import { packError } from "../parcel.js";
import { moveLike } from "../workarounds/move.js";
import type { Overflow, ResultWriter } from "./outputs.js";
import { type BatchReply, type BatchWork, failureOf, type Segment } from "./protocol.js";
import { LogWriter } from "./result-log.js";
import { ListReader } from "./value-list.js";

/** What a stage or a reducer does with the items of one batch. */
export interface ItemHandler {
  call(item: unknown, index: number): unknown;
  readonly write: ResultWriter;
  /** Gives the batch's total. A handler that has this publishes nothing before the end of the batch. */
  total?(): Segment;
}

export async function runBatch(
  work: BatchWork,
  job: RunningJob,
  createHandler: (log: LogWriter) => ItemHandler,
): Promise<object> {
  const { control } = job;
  const log = new LogWriter(work.log);
  const segments: Segment[] = [];
  let overflow: Overflow | undefined;
  let fatal: PackedValue | undefined;
  let result: unknown;
  /** How many items are in the log. */
  let position = 0;
  let startedAt = 0;
  try {
    const handler = createHandler(log);
    const publishesEach = !handler.total;
    startedAt = readClock();
    batch: for (const part of work.parts) {
      // A file is read before `begin`, and the caller closes it only after it has stopped the job. So no
      // item is ever begun with bytes from another file that has got the same descriptor.
      const items = "entries" in part ? new ListReader(part) : new LineReader(part);
      const end = position + ("entries" in part ? part.entries.length : part.count);
      while (position < end) {
        if (!control.begin(position)) break batch;
        const index = work.start + position;
        try {
          result = handler.call(items.read(index), index);
          if (isThenable(result)) result = await job.unlessAbandoned(result);
          overflow = handler.write(result, index);
        } catch (error) {
          if (error instanceof Fatal) throw error;
          const thrown = packError(error === ABANDONED ? timeoutError(work.itemTimeout) : error);
          const isLogged = work.skipsFailures && log.writeFailure(position, thrown);
          if (!isLogged) overflow = { segment: failureOf(thrown), moved: [] };
        }
        if (overflow) break batch;
        position++;
        if (publishesEach) log.publish(position);
      }
    }
    // This cannot wait until the function has returned. Another job on this thread could run first and
    // kill the thread, and this job's last item would then seem to have been under way.
    control.finish();
    if (overflow) segments.push(overflow.segment);
    const endsMap = overflow?.segment.thrown && !work.skipsFailures;
    if (handler.total && !endsMap) segments.push(handler.total());
  } catch (error) {
    fatal = packError(error instanceof Fatal ? error.cause : error);
  }
  log.publish(position);
  const reply: BatchReply = { segments, fatal, ms: readClock() - startedAt };
  return moveLike(result, reply, overflow?.moved ?? []);
}
