// The job of one batch, as the caller sees it: it watches how long the items take, and stores their outcomes.
//
// No item runs twice, because the control word says which item was begun last, and the log says which
// have an outcome. After a thread's death an item that was begun and has no outcome fails, and only the
// items after it wait for another job. A total is the exception. It dies with its thread, so the items
// that were in it wait again too.

import { now } from "../../host/time.js";
import type { Progress } from "../jobs/control.js";
import { timeoutError } from "../jobs/errors.js";
import type { Failure, Job, Outcome } from "../jobs/job.js";
import type { JobSet } from "../jobs/job-set.js";
import type { Payload } from "../jobs/submission.js";
import { openError, packError } from "../parcel.js";
import { isTermination } from "../workarounds/exits.js";
import { atItem } from "./batch-reader.js";
import type { Batch, Batches } from "./batches.js";
import type { SharedContext } from "./context.js";
import type { MapSettings } from "./options.js";
import { type BatchReply, failureOf, itemsIn, type MapWork, type Segment } from "./protocol.js";
import { LogReader } from "./result-log.js";
import { sharedMemoryIn } from "./value-list.js";

/** A long batch gives way to other people's queued tasks, once it has been seen running for this long. */
const GIVE_WAY_MS = 15;

/** The map must end with `error`, after the results of the items before `position`. */
export interface End {
  readonly position: number;
  readonly error: unknown;
}

export interface BatchOwner {
  readonly batches: Batches;
  readonly settings: MapSettings;
  readonly jobs: JobSet<MapWork, unknown>;
  readonly context: SharedContext | undefined;
  /** Says that results may be yielded, or that items are waiting again. */
  changed(): void;
}

export class BatchJob {
  readonly job: Job<unknown>;
  /** The position of the job's first item in the source. */
  readonly start: number;
  /** About how much memory the outcomes take that have been stored. */
  resultBytes = 0;
  readonly #owner: BatchOwner;
  readonly #log: LogReader;
  /** The job's items that have no outcome yet. There are none once the map no longer wants them. */
  #batch: Batch | undefined;
  #sharedMemory: readonly unknown[] = [];
  #isOnlyCopy = false;
  #isTimedOut = false;
  #isOverdue = false;
  // Both times stay infinite until the job begins its first item, since nothing is timed before that.
  #seenPosition = -1;
  #itemSeenAt = Infinity;
  #batchSeenAt = Infinity;

  constructor(owner: BatchOwner, batch: Batch, log: SharedArrayBuffer) {
    this.#owner = owner;
    this.#batch = batch;
    this.#log = new LogReader(log);
    this.#log.empty();
    this.start = batch.start;
    const needsWatching = batch.count > 1 || owner.settings.itemTimeout < Infinity;
    this.job = owner.jobs.start(
      () => this.#payloadOf(batch),
      needsWatching ? this.#watch : undefined,
    );
  }

  /** Makes it ignore whatever the job still does. */
  forget(): void {
    this.#batch = undefined;
  }

  /** Stores what the job has done, and lets the other items wait. Gives the map's end, if that has come. */
  settle(outcome: Outcome<unknown>): End | undefined {
    return "error" in outcome ? this.#recover(outcome) : this.#finish(outcome.reply as BatchReply);
  }

  #payloadOf({ start, parts }: Batch): Payload<MapWork> {
    const { settings, jobs, context } = this.#owner;
    const { onError, itemTimeout, output } = settings;
    const skipsFailures = onError !== undefined;
    const keepsCopy = skipsFailures || jobs.hasSharedThreads || output.kind === "total";
    const posts = parts.map((part) => part.toMessage(keepsCopy));
    const messages = posts.map(({ message }) => message);
    const moved = posts.flatMap((post) => post.moved);
    this.#sharedMemory = sharedMemoryIn(messages);
    this.#isOnlyCopy = moved.length > 0;
    const common = { output, log: this.#log.buffer, context, skipsFailures, itemTimeout };
    const work = { kind: "batch", start, parts: messages, ...common } as const;
    return { work, moved, isOnlyCopy: this.#isOnlyCopy };
  }

  /**
   * The thread does not report times. An item's time counts from when this thread first saw it under
   * way, which is never before it began, so no item is timed out early.
   */
  readonly #watch = ({ position }: Progress, time: number): void => {
    const { settings, jobs } = this.#owner;
    if (position !== this.#seenPosition) {
      this.#seenPosition = position;
      this.#itemSeenAt = now();
      this.#batchSeenAt = Math.min(this.#batchSeenAt, this.#itemSeenAt);
    }
    const isTimedOut = time - this.#itemSeenAt >= settings.itemTimeout;
    // A batch that has been seen running for twice its time was sized for quicker items than it has.
    const limit = jobs.areOthersQueued ? GIVE_WAY_MS : 2 * settings.batchMs;
    if (!isTimedOut && (this.#isOverdue || time - this.#batchSeenAt < limit)) return;
    this.#isOverdue = true;
    // The job may have moved on since `position` was read. Only what this returns is final.
    const last = this.job.stopAfterItem();
    if (isTimedOut && last.position === position && !last.hasFinished) {
      this.#isTimedOut = true;
      this.job.abandon(timeoutError(settings.itemTimeout));
    }
    if (!this.#batch) return;
    // Other threads may have the items after the job's last, and the results before it may be yielded.
    this.#owner.batches.cut(this.#batch, this.start + last.position + 1 - this.#batch.start);
    this.#store(this.#takePublished());
    if (this.#batch) this.#batch.state = "running";
    this.#owner.changed();
  };

  /** The log of a batch that makes a total counts only together with that total. */
  #takePublished(): Segment[] {
    return this.#owner.settings.output.kind === "total" ? [] : this.#log.take(this.#sharedMemory);
  }

  #store(segments: readonly Segment[]): void {
    const batch = this.#batch;
    if (!batch) return;
    this.#batch = this.#owner.batches.finish(batch, segments);
    this.resultBytes += batch.resultBytes;
  }

  #finish({ segments, fatal, ms }: BatchReply): End | undefined {
    const { batches, settings } = this.#owner;
    // Without `onError`, a job stops at its first error, and has that in its reply.
    const thrown = settings.onError ? undefined : segments[0]?.thrown;
    const replied = thrown ? [] : segments;
    this.#store([...this.#log.take(this.#sharedMemory), ...replied]);
    const count = this.#log.count + itemsIn(replied);
    const position = this.start + count;
    if (thrown) return { position, error: atItem(openError(thrown), position) };
    if (fatal) return { position, error: openError(fatal) };
    if (count > 0)
      batches.resize(count, ms, settings.output.kind === "total" ? 0 : this.resultBytes);
    return;
  }

  #recover({ error, position, hasStarted, hasFinished, isThreadLost }: Failure): End | undefined {
    const { batches, settings } = this.#owner;
    this.#store(this.#takePublished());
    const batch = this.#batch;
    const goesOn = isThreadLost && settings.onError !== undefined;
    if (!batch) {
      // Every item has its outcome. Only an uncaught error of the user's own still needs to be told.
      const isHarmless = goesOn || this.#isTimedOut || isTermination(error);
      return isHarmless ? undefined : { position: this.start + this.#log.count, error };
    }
    if (!hasStarted) return { position: batch.start, error };
    const offset = this.start + position - batch.start;
    const wasUnderWay = offset >= 0 && !(hasFinished && settings.output.kind === "total");
    if (goesOn && !wasUnderWay && !this.#isOnlyCopy) return;
    const failed = batches.skip(batch, wasUnderWay ? offset : 0) as Batch;
    // A pool gives one error object to every task of a dead thread, so each item needs a copy.
    const packed = packError(error);
    if (goesOn) {
      this.#batch = failed;
      this.#store([failureOf(packed)]);
      return;
    }
    const own = isThreadLost ? openError(packed) : error;
    return { position: failed.start, error: atItem(own, failed.start) };
  }
}
