// Starts and stops the jobs of one call of a pool function, and decides how each is given to the pool.

import { DEFAULT_STOP_TIMEOUT, type TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import {
  isTinypool,
  maxThreadsOf,
  minThreadsOf,
  tasksPerThreadOf,
} from "../workarounds/pool-state.js";
import { closedError } from "./errors.js";
import { Job, type JobOwner, type ProgressListener } from "./job.js";
import { monitorOf, type PoolMonitor } from "./monitor.js";
import type { Wrapper } from "./protocol.js";
import { type Destination, type Payload, Submission } from "./submission.js";

export class JobSet<Work, Reply> implements JobOwner {
  readonly destination: Destination;
  readonly monitor: PoolMonitor;
  readonly stopTimeout: number;
  readonly hasSharedThreads: boolean;
  readonly #jobs = new Set<Job<Reply>>();
  #hasLostJob = false;
  /** The threads that the pool had when it was last seen with any. */
  #knownThreads: readonly unknown[];

  constructor(pool: AnyPool, wrapper: Wrapper, { name, filename, stopTimeout }: TaskOptions) {
    this.destination = { pool, wrapper, name, filename };
    this.monitor = monitorOf(pool);
    this.stopTimeout = stopTimeout ?? DEFAULT_STOP_TIMEOUT;
    this.#knownThreads = pool.threads;
    this.hasSharedThreads = tasksPerThreadOf(pool) > 1;
  }

  start(createPayload: () => Payload<Work>, onProgress?: ProgressListener): Job<Reply> {
    const job = new Job<Reply>(this, createPayload, onProgress);
    this.#jobs.add(job);
    void job.outcome.then((outcome) => {
      this.#jobs.delete(job);
      this.#hasLostJob ||= "error" in outcome;
    });
    return job;
  }

  /** Whether it is certain that no job can still use the shared memory that it was given. */
  get haveAllReplied(): boolean {
    return this.#jobs.size === 0 && !this.#hasLostJob;
  }

  /** Whether the pool's queue holds a task from outside this set. */
  get areOthersQueued(): boolean {
    const { queueSize = 0 } = this.destination.pool;
    return queueSize > 0 && queueSize > [...this.#jobs].filter((job) => job.isWaiting).length;
  }

  /** Resolves once each job has stopped, or has had `stopTimeout` to do so and runs on. */
  async halt(): Promise<void> {
    await Promise.all(Array.from(this.#jobs, (job) => job.halt()));
  }

  /** Resolves once each job has stopped, or its thread is being terminated. */
  async stop(): Promise<void> {
    await Promise.all(Array.from(this.#jobs, (job) => job.stop()));
  }

  newSubmission(): Submission {
    const { pool } = this.destination;
    const { threads } = pool;
    if (threads.length > 0) this.#knownThreads = threads;
    else if (this.#wasDestroyed()) throw closedError();
    return new Submission(
      this.destination,
      this.hasSharedThreads && !this.#wantsOwnThread(threads),
    );
  }

  /**
   * A destroyed pool has no flag, and would start new threads if it were given a task. But Piscina
   * removes healthy threads below `minThreads` only when it is destroyed. Tinypool also does so while it
   * recycles them, so there it is not known.
   */
  #wasDestroyed(): boolean {
    const { pool } = this.destination;
    if (minThreadsOf(pool) === 0 || isTinypool(pool)) return false;
    return this.#knownThreads.some((thread) => !this.monitor.exits.hasCrashed(thread));
  }

  /**
   * On a pool that shares its threads, a task that wants a thread to itself waits until one is wholly
   * idle, which under steady traffic is never. So a job asks for that only if it is sure to get one.
   */
  #wantsOwnThread(threads: readonly unknown[]): boolean {
    const { pool, wrapper } = this.destination;
    // A stream blocks its thread while its reader is behind, and other tasks there would wait too.
    if (wrapper === "producer") return (pool.idleThreads ?? 0) > 0;
    // Only a task that none of the present threads can take is sure to get a new one.
    return threads.length < maxThreadsOf(pool) && this.#jobs.size >= threads.length;
  }
}
