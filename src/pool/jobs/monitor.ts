// Looks after all the jobs on one pool, with one set of timers for all of them.
//
// A pool replaces a lost thread only up to `minThreads`, or when a task arrives, and it never fails a task
// for which it cannot start a thread. So the monitor asks for a thread whenever tasks are queued on a pool
// that is below `maxThreads`, and fails the jobs that still cannot start.

import { sharedByCopies } from "../../host/modules.js";
import { now, sleptThrough } from "../../host/time.js";
import { clearInterval, setInterval } from "../../host/timers.js";
import type { AnyPool } from "../pool.js";
import { isTermination, onNewThread, ThreadExits } from "../workarounds/exits.js";
import { maxThreadsOf } from "../workarounds/pool-state.js";
import { JOB_VERSION } from "./protocol.js";
import { RetryQueue } from "./retry-queue.js";
import type { Destination } from "./submission.js";

/** How often the progress of the jobs is checked, and how often the pool's threads are. */
const PROGRESS_CHECK_MS = 10;
const THREAD_CHECK_MS = 100;
/** The monitor gives up once this many checks have found threads missing, and no task has ended in between. */
const MAX_SHORT_CHECKS = 4;
/** It tries for longer if the latest thread was terminated, which says nothing against the worker's file. */
const MAX_CHECKS_AFTER_TERMINATION = 30;

export interface MonitoredJob {
  readonly destination: Destination;
  readonly hasStarted: boolean;
  /** Whether the job is still waiting for a thread. */
  readonly isWaiting: boolean;
  /** Whether `checkProgress` has anything to do. */
  readonly needsChecks: boolean;
  /** `time` was read before the call. */
  checkProgress(time: number): void;
  /** Fails the job for want of a thread, unless it has started. Returns whether it did. */
  failUnlessStarted(cause: unknown): boolean;
}

/** Two copies of the package share a pool's monitor, since each must know of the other's jobs. */
export function monitorOf(pool: AnyPool): PoolMonitor {
  const key = Symbol.for(`thread-completion.monitors.${JOB_VERSION}`);
  const monitors = sharedByCopies(key, () => new WeakMap<AnyPool, PoolMonitor>());
  if (!monitors.has(pool)) monitors.set(pool, new PoolMonitor(pool));
  return monitors.get(pool) as PoolMonitor;
}

const keyOf = ({ filename, name }: Destination): string => `${filename}\n${name}`;

export class PoolMonitor {
  readonly retries = new RetryQueue();
  readonly exits: ThreadExits;
  /** How many jobs have started and then ended, in any way. */
  jobsRun = 0;
  readonly #pool: AnyPool;
  readonly #jobs = new Set<MonitoredJob>();
  /** The functions for which a job has started. Their files are known to load. */
  readonly #started = new Set<string>();
  #progressTimer: NodeJS.Timeout | undefined;
  #stopWatchingThreads: (() => void) | undefined;
  #shortChecks = 0;
  #completed: number | undefined;
  /** The error with which the pool has refused the latest request for a thread. */
  #refusal: unknown;

  constructor(pool: AnyPool) {
    this.#pool = pool;
    this.exits = new ThreadExits(
      pool,
      (error) => [...this.#jobs].filter((job) => job.failUnlessStarted(error)).length > 0,
    );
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
      this.#stopWatchingThreads?.();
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

  /**
   * Gets the pool to start the threads that its queued tasks need, whoever has queued them. It submits
   * tasks that call a harmless function of Node's, so they run none of the user's code. They must not name
   * a missing file, because Node can lose a `terminate()` that comes while it looks for one.
   */
  askForThreads(count = this.#missingThreads()): void {
    const options = { filename: "node:os", name: "endianness" };
    for (let asked = 0; asked < count; asked++) {
      (async () => this.#pool.run({} as never, options as never))().then(
        () => (this.#refusal = undefined),
        (error) => {
          this.#refusal = error;
          // Somebody may have destroyed the pool on the reply before, and Node then still reads this one.
          void this.exits.ignoreLateReplies();
        },
      );
    }
    this.exits.watch();
  }

  /**
   * How many more threads the pool needs, and has room for. It needs at least `least`, and one for each
   * task in `queueSize`, which leaves out the tasks for which a thread is already starting.
   */
  #missingThreads(least = 0): number {
    const pool = this.#pool;
    return Math.min(Math.max(pool.queueSize ?? 0, least), maxThreadsOf(pool) - pool.threads.length);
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
    this.exits.watch();
    const stopListening = onNewThread(this.exits.watch);
    const timer = setInterval(() => this.#checkThreads(), THREAD_CHECK_MS);
    this.#shortChecks = 0;
    this.#refusal = undefined;
    this.#stopWatchingThreads = () => {
      clearInterval(timer);
      stopListening();
    };
  }

  #checkThreads(): void {
    const { completed, threads } = this.#pool;
    const jobs = [...this.#jobs];
    const waiting = jobs.filter((job) => job.isWaiting);
    // A pool that ends tasks can start threads, however many it loses.
    if (completed !== this.#completed) this.#shortChecks = 0;
    this.#completed = completed;
    // If parties and streams hold every thread, a waiting job needs a new one. `queueSize` may not show
    // that job, since Piscina 5.1 does not count tasks that have a signal.
    const held = jobs.filter((job) => !job.isWaiting && mayHoldThread(job)).length;
    const isStuck = waiting.length > 0 && threads.length <= held;
    const missing = this.#missingThreads(isStuck ? 1 : 0);
    // The first check does nothing, since a pool that is being destroyed has yet to reject its tasks.
    if (missing <= 0 || ++this.#shortChecks === 1) return;
    const { lastCrash } = this.exits;
    const mayComeBack = isTermination(lastCrash) && !this.#refusal;
    if (this.#shortChecks < (mayComeBack ? MAX_CHECKS_AFTER_TERMINATION : MAX_SHORT_CHECKS)) {
      this.askForThreads(missing);
    } else if (threads.length <= jobs.filter(mayHoldThread).length) {
      for (const job of waiting) job.failUnlessStarted(this.#refusal ?? lastCrash);
    }
  }
}

/** A party or a stream may keep its thread until a job that is still queued has run. */
const mayHoldThread = ({ destination: { wrapper }, hasStarted }: MonitoredJob): boolean =>
  wrapper === "party" || (wrapper === "producer" && hasStarted);
