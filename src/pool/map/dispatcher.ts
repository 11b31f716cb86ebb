// Gives a map's batches to the pool as jobs, watches how long their items take, and stores what comes back.
//
// A pool posts a queued task from this thread, when another task's reply comes. Starting the next job at
// that moment is just as quick, so a map never submits more jobs than may run at once.

import { now } from "../../host/time.js";
import type { Progress } from "../jobs/control.js";
import { timeoutError } from "../jobs/errors.js";
import type { Failure, Job, ProgressListener } from "../jobs/job.js";
import { JobSet } from "../jobs/job-set.js";
import { listOfThrown, thrownIn } from "../map/value-list.js";
import type { AnyPool } from "../pool.js";
import { atItem } from "./batch-reader.js";
import type { Batch, Batches, SourceState } from "./batches.js";
import { releaseContext, type SharedContext, shareContext } from "./context.js";
import type { MapSettings } from "./options.js";
import type { BatchReply, BatchWork } from "./protocol.js";

/** A batch that has been seen running for this long was sized for quicker items than it has. */
const OVERDUE_MS = 15;
/**
 * A batch is *lost* if its thread dies while none of its items is under way, as when another job on that
 * thread kills it. A lost batch runs again. After this many losses, it runs with no other batch beside it.
 */
const LOSSES_BEFORE_ALONE = 2;
/** After this many losses, the batch itself is taken to be the cause, and its last item fails. */
const MAX_LOSSES = 4;

const runsAlone = (batch: Batch): boolean => batch.losses >= LOSSES_BEFORE_ALONE;

export interface DispatchEvents {
  /** A batch is done, or items are waiting again. */
  changed(): void;
  /** The map must end with `error`, after the results of the items before `position`. */
  failed(position: number, error: unknown): void;
}

export class Dispatcher {
  readonly #batches: Batches;
  readonly #settings: MapSettings;
  readonly #events: DispatchEvents;
  readonly #context: SharedContext | undefined;
  readonly #runner: JobSet<BatchWork, BatchReply>;
  /** The jobs whose results are still wanted. */
  readonly #jobs = new Map<Batch, Job<BatchReply>>();
  /** Whether a job has ended without a reply, and so may still be reading the context. */
  #hasLostJob = false;

  constructor(pool: AnyPool, batches: Batches, settings: MapSettings, events: DispatchEvents) {
    this.#batches = batches;
    this.#settings = settings;
    this.#events = events;
    this.#context = shareContext(settings.context, `${settings.user} cannot send the context`);
    this.#runner = new JobSet(pool, "stage", settings);
  }

  /** Starts as many jobs as there are items and room for. */
  dispatch(source: SourceState): void {
    while (this.#jobs.size < this.#settings.concurrency) {
      const [running] = this.#jobs.keys();
      if (running && runsAlone(running)) return;
      const batch = this.#batches.startNext(source);
      if (!batch) return;
      if (running && runsAlone(batch)) {
        this.#batches.requeue(batch);
        return;
      }
      this.#start(batch);
    }
  }

  /** Stops the jobs whose batches start at `position` or later, and ignores what they give. */
  stopFrom(position: number): void {
    for (const [batch, job] of this.#jobs) {
      if (batch.start >= position && this.#jobs.delete(batch)) void job.stop();
    }
  }

  /** Resolves once each job has stopped, or its thread is being terminated. */
  async stop(): Promise<void> {
    await this.#runner.stop();
    if (this.#context && !this.#hasLostJob) releaseContext(this.#context);
  }

  #start(batch: Batch): void {
    const { onError, itemTimeout } = this.#settings;
    const { start, items } = batch;
    const skipsFailures = onError !== undefined;
    const work = { start, count: items.count, context: this.#context, skipsFailures, itemTimeout };
    let canRunAgain = true;
    const payload = () => {
      const message = items.toMessage(skipsFailures || this.#runner.hasSharedThreads);
      canRunAgain = !message.isOnlyCopy;
      return { ...message, work: { ...work, items: message.items } };
    };
    const needsWatching = items.count > 1 || itemTimeout < Infinity;
    const job = this.#runner.start(payload, needsWatching ? this.#watch(batch) : undefined);
    this.#jobs.set(batch, job);
    void job.outcome.then((outcome) => {
      if ("error" in outcome) this.#hasLostJob = true;
      if (!this.#jobs.delete(batch)) return;
      if ("error" in outcome) this.#recover(batch, outcome, canRunAgain);
      else this.#finish(batch, outcome.reply);
    });
  }

  /**
   * The thread does not report times. An item's time counts from when this thread first saw it under
   * way, which is never before it began, so no item is timed out early.
   */
  #watch(batch: Batch): ProgressListener {
    // Both times stay infinite until the job begins its first item, since nothing is timed before that.
    let seenPosition = -1;
    let itemSeenAt = Infinity;
    let batchSeenAt = Infinity;
    return (job, { position }, time) => {
      if (position !== seenPosition) {
        seenPosition = position;
        itemSeenAt = now();
        batchSeenAt = Math.min(batchSeenAt, itemSeenAt);
      }
      const isTimedOut = time - itemSeenAt >= this.#settings.itemTimeout;
      const isOverdue = time - batchSeenAt >= OVERDUE_MS && position + 1 < batch.items.count;
      if (!isTimedOut && !isOverdue) return;
      // The job may have moved on since `position` was read. Only what this returns is final.
      const last = job.stopAfterItem();
      if (isTimedOut && last.position === position && !last.hasFinished) {
        job.abandon(timeoutError(this.#settings.itemTimeout));
      }
      this.#takeBack(batch, last);
    };
  }

  /** Lets other threads have the items that come after the last one of a stopped job. */
  #takeBack(batch: Batch, last: Progress): void {
    if (this.#jobs.has(batch) && this.#batches.cut(batch, last.position + 1))
      this.#events.changed();
  }

  #finish(batch: Batch, reply: BatchReply): void {
    const [first] = reply.segments;
    if (first?.thrown && !this.#settings.onError) {
      const { thrown, ...succeeded } = first;
      const position = batch.start + first.count;
      this.#batches.finish(batch, { ...reply, segments: [succeeded] });
      this.#events.failed(position, atItem(thrownIn(thrown), position));
    } else {
      this.#batches.finish(batch, reply);
      this.#events.changed();
    }
  }

  /** Handles a job that has ended without a reply. All of its results are lost. */
  #recover(batch: Batch, failure: Failure, canRunAgain: boolean): void {
    const { error, position, hasFinished, isThreadLost } = failure;
    const goesOn = isThreadLost && this.#settings.onError !== undefined;
    const wasOnItem = position >= 0 && !hasFinished;
    if (goesOn && !wasOnItem && canRunAgain && ++batch.losses < MAX_LOSSES) {
      this.#batches.requeue(batch);
      this.#events.changed();
    } else if (position < 0) this.#events.failed(batch.start, error);
    else if (goesOn) {
      this.#batches.failItem(batch, position, error);
      this.#events.changed();
    } else {
      // A pool gives one error object to every task of a dead thread, so each item needs a copy.
      const own = isThreadLost ? thrownIn(listOfThrown(error)) : error;
      this.#events.failed(batch.start, atItem(own, batch.start + position));
    }
  }
}
