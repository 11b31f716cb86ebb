// Gives a map's batches and chores to the pool as jobs, as many at once as its `concurrency` allows.
//
// A pool posts a queued task from this thread, when another task's reply comes. Starting the next job at
// that moment is just as quick, so a map never submits more jobs than may run at once.

import type { Outcome } from "../jobs/job.js";
import { JobSet } from "../jobs/job-set.js";
import type { AnyPool } from "../pool.js";
import { BatchJob, type BatchOwner, type End } from "./batch-job.js";
import type { Batch, Batches, SourceState } from "./batches.js";
import { releaseContext, type SharedContext, shareContext } from "./context.js";
import type { MapSettings } from "./options.js";
import type { Chore, MapWork } from "./protocol.js";
import { returnBuffer, takeBuffer } from "./spare-buffers.js";

/** A log starts small, since there may be thousands of maps at once, and grows with the results. */
const MIN_LOG_BYTES = 4096;
/** The map ends once this many jobs in a row, for each that may run at once, have died with no item done. */
const MAX_FRUITLESS_JOBS = 8;

export interface DispatchEvents {
  /** Results may be yielded, items are waiting again, or a thread is free. */
  changed(): void;
  failed(end: End): void;
}

export class Dispatcher implements BatchOwner {
  readonly batches: Batches;
  readonly settings: MapSettings;
  readonly jobs: JobSet<MapWork, unknown>;
  readonly context: SharedContext | undefined;
  readonly changed: () => void;
  readonly #failed: (end: End) => void;
  /** The batches' jobs whose results are still wanted. */
  readonly #batchJobs = new Set<BatchJob>();
  /** Each of these starts a chore that waits for a thread, or ends it if the map has stopped. */
  readonly #waitingChores: (() => void)[] = [];
  #runningChores = 0;
  #logBytes = MIN_LOG_BYTES;
  #fruitlessJobs = 0;
  #isStopped = false;

  constructor(pool: AnyPool, batches: Batches, settings: MapSettings, events: DispatchEvents) {
    this.batches = batches;
    this.settings = settings;
    this.changed = events.changed;
    this.#failed = events.failed;
    this.context = shareContext(settings.context, `${settings.user} cannot send the context`);
    this.jobs = new JobSet(pool, settings.output.kind === "total" ? "reducer" : "stage", settings);
  }

  /** Starts as many jobs as there are work and room for. Chores go first, as later batches need them. */
  dispatch(source: SourceState): void {
    while (this.#batchJobs.size + this.#runningChores < this.settings.concurrency) {
      const startChore = this.#waitingChores.shift();
      const batch = startChore ? undefined : this.batches.startNext(source);
      if (startChore) startChore();
      else if (batch) this.#startBatch(batch);
      else return;
    }
  }

  /** Runs a chore as soon as a thread is free. It gives no outcome if the map stops first. */
  runChore(chore: Chore): Promise<Outcome<unknown> | undefined> {
    return new Promise((resolve) => {
      if (this.#isStopped) return resolve(undefined);
      this.#waitingChores.push(async () => {
        if (this.#isStopped) return resolve(undefined);
        this.#runningChores++;
        const work = { ...chore, context: this.context };
        const outcome = await this.jobs.start(() => ({ work, moved: [] })).outcome;
        this.#runningChores--;
        resolve(this.#isStopped ? undefined : outcome);
        this.changed();
      });
      this.changed();
    });
  }

  /** Lets the jobs whose batches start at `position` or later begin no further item, and ignores them. */
  stopFrom(position: number): void {
    for (const batchJob of this.#batchJobs) {
      if (batchJob.start < position) continue;
      this.#batchJobs.delete(batchJob);
      batchJob.forget();
      void (this.settings.stopTimeout === undefined ? batchJob.job.halt() : batchJob.job.stop());
    }
  }

  /**
   * Resolves once each job has stopped or has had `stopTimeout` to do so. The threads of the others are
   * then terminated. But by default, one item's failure does not cut off the work on its neighbours.
   */
  async stop(hasFailed: boolean): Promise<void> {
    this.#isStopped = true;
    for (const endChore of this.#waitingChores.splice(0)) endChore();
    const letsRunOn = hasFailed && this.settings.stopTimeout === undefined;
    await (letsRunOn ? this.jobs.halt() : this.jobs.stop());
    if (this.context) releaseContext(this.context, !this.jobs.haveAllReplied);
  }

  #startBatch(batch: Batch): void {
    const log = takeBuffer(this.#logBytes);
    const batchJob = new BatchJob(this, batch, log);
    this.#batchJobs.add(batchJob);
    void batchJob.job.outcome.then((outcome) => {
      const isWanted = this.#batchJobs.delete(batchJob);
      const end = isWanted ? batchJob.settle(outcome) : undefined;
      // A job that has not replied may still be writing to its log.
      if ("reply" in outcome) returnBuffer(log);
      if (!isWanted) return;
      // The next batch may be four times as long, and its results should fill only half of its log.
      const { batchBytes, output } = this.settings;
      const wanted = Math.min(
        8 * batchJob.resultBytes,
        output.kind === "total" ? 2 ** 16 : 2 * batchBytes,
      );
      this.#logBytes = Math.max(this.#logBytes, wanted);
      const isFruitless =
        "error" in outcome && batchJob.resultBytes === 0 && batch.state === "waiting";
      this.#fruitlessJobs = isFruitless ? this.#fruitlessJobs + 1 : 0;
      if (end) this.#failed(end);
      else if (
        isFruitless &&
        this.#fruitlessJobs >= MAX_FRUITLESS_JOBS * this.settings.concurrency
      ) {
        this.#failed({ position: batch.start, error: outcome.error });
      } else this.changed();
    });
  }
}
