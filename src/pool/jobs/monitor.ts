// Looks after the jobs of all maps and streams on one pool, with one set of timers for all of them.
//
// A pool does not replace a lost thread above `minThreads`, and never fails a task for which it cannot
// start a thread. So while there are jobs, this checks that the pool has a thread, asks for one if it has
// none, and fails the jobs if that does not help.

import { now, sleptThrough } from "../../host/time.js";
import { clearInterval, setInterval } from "../../host/timers.js";
import type { AnyPool } from "../pool.js";
import { lastCrashOf, onNewThread, watchThreads } from "../workarounds/exits.js";
import { noThreadsError } from "./errors.js";
import { RetryQueue } from "./retry-queue.js";
import { type Destination, Submission } from "./submission.js";

/** How often the progress of the jobs is checked, and how often the pool's threads are. */
const PROGRESS_CHECK_MS = 10;
const THREAD_CHECK_MS = 100;
/** The jobs fail once this many checks have found no thread, and no task has ended in between. */
const MAX_EMPTY_CHECKS = 4;

export interface MonitoredJob {
  readonly destination: Destination;
  readonly hasStarted: boolean;
  /** Whether `checkProgress` has anything to do. */
  readonly needsChecks: boolean;
  /** `time` was read before the call. */
  checkProgress(time: number): void;
  failUnlessStarted(error: unknown): void;
}

const monitors = /* @__PURE__ */ new WeakMap<AnyPool, PoolMonitor>();

export function monitorOf(pool: AnyPool): PoolMonitor {
  const monitor = monitors.get(pool) ?? new PoolMonitor(pool);
  monitors.set(pool, monitor);
  return monitor;
}

export class PoolMonitor {
  readonly retries = new RetryQueue();
  /** How many jobs have started and then ended, in any way. */
  jobsRun = 0;
  readonly #pool: AnyPool;
  readonly #jobs = new Set<MonitoredJob>();
  /** The functions for which a job has started. Their files are known to load. */
  readonly #started = new Set<string>();
  #progressTimer: NodeJS.Timeout | undefined;
  #stopWatching: (() => void) | undefined;
  #emptyChecks = 0;
  #completed: number | undefined;

  constructor(pool: AnyPool) {
    this.#pool = pool;
  }

  add(job: MonitoredJob): void {
    if (this.#jobs.add(job).size === 1) this.#watchThreads();
    if (job.needsChecks) this.#watchProgress();
  }

  delete(job: MonitoredJob): void {
    if (job.hasStarted) {
      this.#started.add(keyOf(job.destination));
      this.jobsRun++;
    }
    this.#jobs.delete(job);
    if (this.#jobs.size === 0) {
      this.#stopWatching?.();
      this.#stopWatchingProgress();
    }
    this.retries.tryNext();
  }

  /** Whether any job for this function has started on this pool. */
  isKnownToLoad(destination: Destination): boolean {
    const key = keyOf(destination);
    return (
      this.#started.has(key) ||
      [...this.#jobs].some((job) => job.hasStarted && keyOf(job.destination) === key)
    );
  }

  #watchProgress(): void {
    if (this.#progressTimer) return;
    let time = now();
    this.#progressTimer = setInterval(() => {
      sleptThrough(time, PROGRESS_CHECK_MS);
      time = now();
      const jobs = [...this.#jobs].filter((job) => job.needsChecks);
      if (jobs.length === 0) this.#stopWatchingProgress();
      for (const job of jobs) job.checkProgress(time);
    }, PROGRESS_CHECK_MS);
  }

  #stopWatchingProgress(): void {
    clearInterval(this.#progressTimer);
    this.#progressTimer = undefined;
  }

  #watchThreads(): void {
    watchThreads(this.#pool);
    const stopListening = onNewThread(() => watchThreads(this.#pool));
    const timer = setInterval(() => this.#checkThreads(), THREAD_CHECK_MS);
    this.#emptyChecks = 0;
    this.#stopWatching = () => {
      clearInterval(timer);
      stopListening();
    };
  }

  #checkThreads(): void {
    const pool = this.#pool;
    const waiting = [...this.#jobs].filter((job) => !job.hasStarted);
    const [first] = waiting;
    // A pool that ends tasks can start threads, however many it loses.
    if (!first || pool.completed !== this.#completed) this.#emptyChecks = 0;
    this.#completed = pool.completed;
    if (!first || pool.threads.length > 0) return;
    this.#emptyChecks++;
    if (this.#emptyChecks >= MAX_EMPTY_CHECKS) {
      for (const job of waiting) job.failUnlessStarted(noThreadsError(lastCrashOf(pool)));
    } else if (this.#emptyChecks > 1) {
      // This skips the first check, since a pool that is being destroyed has yet to reject its tasks.
      askForThread(first.destination);
    }
  }
}

const keyOf = ({ filename, name }: Destination): string => `${filename}\n${name}`;

/** A pool starts a thread only when a task arrives, so this submits a job that does nothing. */
function askForThread(destination: Destination): void {
  // It has a signal, because Piscina 5.0.0 starts no thread while a task without one is queued.
  const submission = new Submission(destination, false);
  submission.control.stop();
  submission.send({ work: undefined, moved: [] }).catch(() => {});
}
