// The jobs of one call on one pool. While there are any, it checks out for those that the pool has
// forgotten: a pool replaces no thread above `minThreads`, and fails no task that it cannot start.

import { clearInterval, setInterval } from "../../host/timers.js";
import type { TaskOptions } from "../options.js";
import { type AnyPool, checkPool } from "../pool.js";
import { onNewThread, reportExits } from "../workarounds/exits.js";
import { isDestroyed } from "../workarounds/pool-state.js";
import { Control, type JobTask, type Wrapper } from "./control.js";
import { Job } from "./job.js";

const CHECK_MS = 100;
/** How many checks may find the pool without a thread, with no task ending in between, before a job gives up. */
const MAX_EMPTY_CHECKS = 4;
const NO_THREADS =
  "The pool has no threads: it was closed or destroyed, or its worker file cannot load";

/** `user` names the function, for the error. */
export function checkThreadPool(pool: AnyPool, user: string): void {
  checkPool(pool, user);
  if (pool.options.runtime === "child_process") {
    throw new RangeError(
      `${user} needs runtime: "worker_threads", not "child_process", as processes share no memory`,
    );
  }
}

export class Runner<Work, Reply> {
  readonly #pool: AnyPool;
  readonly #wrapper: Wrapper;
  readonly #target: Pick<TaskOptions, "name" | "filename">;
  readonly #jobs = new Set<Job<Reply>>();
  #stopWatching: (() => void) | undefined;
  #emptyChecks = 0;
  #completed: number | undefined;

  constructor(pool: AnyPool, wrapper: Wrapper, { name, filename }: TaskOptions) {
    this.#pool = pool;
    this.#wrapper = wrapper;
    this.#target = { name, filename };
  }

  start(work: Work, moved: readonly object[]): Job<Reply> {
    const job = new Job<Reply>(this.#pool, this.#wrapper, (control, signal) => {
      if (isDestroyed(this.#pool)) throw new DOMException(NO_THREADS, "AbortError");
      return this.#submit(work, moved, control, signal);
    });
    this.#jobs.add(job);
    if (this.#jobs.size === 1) this.#watch();
    void job.outcome.then(() => {
      this.#jobs.delete(job);
      if (this.#jobs.size === 0) this.#stopWatching?.();
    });
    return job;
  }

  /** Resolves once each of its jobs has stopped, or is being terminated. */
  async stop(): Promise<void> {
    await Promise.all(Array.from(this.#jobs, (job) => job.stop()));
  }

  async #submit(
    work: Work | undefined,
    moved: readonly object[],
    control: Control,
    signal: AbortSignal,
  ) {
    const task: JobTask<unknown> = {
      threadCompletionJob: this.#wrapper,
      control: control.buffer,
      work,
    };
    const transferList = [...moved];
    try {
      return await this.#pool.run(
        task as never,
        { ...this.#target, signal, transferList } as never,
      );
    } finally {
      // A refused task that stays in the queue must not take these from the next try.
      transferList.length = 0;
    }
  }

  #watch(): void {
    const timer = setInterval(() => this.#check(), CHECK_MS);
    reportExits(this.#pool);
    const stopReporting = onNewThread(() => reportExits(this.#pool));
    this.#emptyChecks = 0;
    this.#stopWatching = () => {
      clearInterval(timer);
      stopReporting();
    };
  }

  #check(): void {
    const waiting = [...this.#jobs].filter((job) => !job.hasStarted);
    // A pool that ends tasks can start threads, however many it loses.
    if (waiting.length === 0 || this.#pool.completed !== this.#completed) this.#emptyChecks = 0;
    this.#completed = this.#pool.completed;
    if (waiting.length === 0 || this.#pool.threads.length > 0) return;
    // The first is let pass, since a pool that is being destroyed has yet to reject its tasks.
    if (++this.#emptyChecks >= MAX_EMPTY_CHECKS) {
      for (const job of waiting) job.abandon(new Error(NO_THREADS));
    } else if (this.#emptyChecks > 1) this.#askForThread();
  }

  /** A pool starts a thread only when a task arrives, so this submits a job that does nothing. */
  #askForThread(): void {
    const control = new Control();
    control.stop();
    // Piscina 5.0.0 starts none while a task without a signal is queued.
    this.#submit(undefined, [], control, new AbortController().signal).catch(() => {});
  }
}
