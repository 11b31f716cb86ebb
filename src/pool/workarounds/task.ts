// A task of a `fanOut`, which can be cancelled safely. Simply aborting a queued task can harm a pool:
// Piscina 5.0.0 stalls, and a queue that is asked to remove a task which it does not hold may throw, or
// remove another task.

import type { AnyPool, TaskQueue } from "../pool.js";
import { Posting, UNCLONEABLE } from "./posting.js";
import { shadow } from "./shadow.js";
import { createController } from "./signal.js";

const QUEUE_OPTIONS = Symbol.for("Piscina.queueOptions");

/** The options of `pool.run`, apart from `signal`. */
export interface RunOptions {
  name?: string | undefined;
  filename?: string | undefined;
  transferList?: object[];
}

export interface TaskEvents {
  resolved?(value: unknown): void;
  rejected(error: unknown): void;
}

/** The reason with which Piscina aborts a task that comes after `close` or during `destroy`. */
export const TERMINATING = "queue is being terminated";

export class ClosingError extends Error {
  constructor() {
    super("The pool is being closed or destroyed, and takes no task");
  }
}

const explain = (error: unknown): unknown =>
  (error as Error | undefined)?.cause === TERMINATING ? new ClosingError() : error;

/** Piscina 5.0.0 stops handing out tasks when it comes upon an aborted one. */
const stallsOnAborted = ({ constructor: Pool }: object): boolean =>
  // Tinypool has no `FixedQueue`, and its `version` throws.
  "FixedQueue" in Pool && "version" in Pool && Pool.version === "5.0.0";

const isCloneError = (error: unknown): boolean => Object(error).name === "DataCloneError";

/**
 * If Tinypool fails to post a queued task to a thread, it never offers that thread another task from its
 * queue. Recycling the pool's threads gets it going again.
 */
function reviveIdle(pool: AnyPool & { recycleWorkers?(): Promise<void> }): void {
  if (!pool.recycleWorkers) return;
  // With this option on, `recycleWorkers` does nothing.
  const restore = shadow(pool.options, "isolateWorkers", false);
  pool.recycleWorkers().catch(() => {});
  restore();
}

/** Removes `task` from a queue that may not hold it, by emptying the queue and putting the rest back. */
function removeIfPresent(queue: TaskQueue, task: unknown): void {
  const all = Array.from({ length: queue.size }, () => queue.shift());
  for (const other of all) if (other && other !== task) queue.push(other as never);
}

/** A pool's own record of a task. */
export interface TaskInfo {
  task?: unknown;
  transferList?: unknown;
  abortSignal?: unknown;
  workerInfo?: { worker: { threadId: number }; taskInfos: Map<unknown, TaskInfo> } | null;
}

export class Task {
  readonly #pool: AnyPool;
  readonly #payload: object;
  readonly #posting: Posting;
  readonly #controller = createController();
  /**
   * Whether the queue of the `taskQueue` option holds the task, if that is known. Piscina may move a task
   * that has a signal to a second, private queue.
   */
  #isInQueue: boolean | undefined;
  #isSettled = false;
  #hasEnded = false;

  constructor(
    pool: AnyPool,
    fields: { readonly barrier: { readonly kind: unknown }; readonly [key: string]: unknown },
    { transferList = [], ...options }: RunOptions,
    on: TaskEvents,
    run = (payload: never, options: never) => pool.run(payload, options),
  ) {
    const posting = new Posting(transferList);
    this.#pool = pool;
    this.#posting = posting;
    this.#payload = Object.defineProperty(
      { ...fields, barrier: posting.instrument(fields.barrier) },
      QUEUE_OPTIONS,
      {
        // Piscina reads this when it has taken the task from the queue to offer it to a thread.
        get: () => {
          this.#isInQueue = false;
        },
      },
    );
    const runOptions = {
      ...options,
      signal: this.#controller.signal,
      get transferList() {
        return posting.takeTransferList();
      },
    };
    const settle = (report: () => void): void => {
      this.#isSettled = true;
      if (this.#hasEnded) return;
      this.#hasEnded = true;
      report();
    };
    const { taskQueue } = pool.options;
    const queued = taskQueue?.size;
    let wasQueued = false;
    try {
      run(this.#payload as never, runOptions as never).then(
        (value) => settle(() => on.resolved?.(value)),
        (error) => {
          if (wasQueued && isCloneError(error)) reviveIdle(pool);
          // Piscina may keep a task that it has refused in its queue.
          posting.forbid();
          settle(() => on.rejected(explain(error)));
        },
      );
      // If the pool has refused the task at once, the handler above runs before this does.
      queueMicrotask(() => {
        wasQueued = true;
      });
      if (taskQueue?.size !== queued) this.#isInQueue = true;
    } catch (error) {
      queueMicrotask(() => settle(() => on.rejected(error)));
    }
  }

  get state(): "queued" | "running" | "ended" {
    if (this.#hasEnded) return "ended";
    return this.#posting.hasHappened ? "running" : "queued";
  }

  /** Whether the task may yet go to a thread. No event says when it does, so callers poll this. */
  get mayStart(): boolean {
    return !this.#hasEnded && !this.#posting.isCertain;
  }

  isRecordedIn(info: TaskInfo): boolean {
    return info.abortSignal === this.#controller.signal || this.#posting.isIn(info.transferList);
  }

  /** Removes a queued task, or terminates the thread of a running one. No event follows. */
  cancel(): void {
    const { state } = this;
    this.forget();
    if (state === "running") this.#controller.abort();
    // This waits for a refusal to arrive first, since aborting a refused task makes Tinypool throw.
    else if (state === "queued") queueMicrotask(() => this.#dequeue());
  }

  /** Lets the task run on if it has been posted, and otherwise prevents that. No event follows. */
  forget(): void {
    this.#hasEnded = true;
    this.#posting.forbid();
  }

  #dequeue(): void {
    if (this.#isSettled || stallsOnAborted(this.#pool)) return;
    const queue = this.#pool.options.taskQueue;
    const restore = queue && shadow(queue, "remove", this.#safeRemove(queue));
    this.#controller.abort();
    restore?.();
  }

  /** Piscina asks the queue to remove the task whether or not it is there. */
  #safeRemove(queue: TaskQueue): (info: TaskInfo) => void {
    const { remove } = queue;
    return (info) => {
      // If a wrapper has copied the task, our getter is gone, and the task could be in either queue.
      const isInQueue = info.task === this.#payload ? this.#isInQueue : undefined;
      try {
        if (isInQueue === undefined) removeIfPresent(queue, info);
        else if (isInQueue) remove.call(queue, info as never);
      } catch {
        // The caller's queue has thrown. The task stays in it, but will not run.
      }
    };
  }
}

/** Calls the pool's own `run`, and not that of a subclass or wrapper, which may delay a task. */
function runUnwrapped(pool: AnyPool, payload: never, options: never): Promise<unknown> {
  let { run } = pool;
  for (let owner = pool; owner; owner = Object.getPrototypeOf(owner)) {
    if (Object.hasOwn(owner, "run")) run = owner.run;
  }
  try {
    return run.call(pool, payload, options);
  } catch {
    // A Proxy lacks the pool's private fields.
    return pool.run(payload, options);
  }
}

/**
 * Makes the pool start a thread, if it is below `maxThreads`. A pool does so only when a task arrives
 * or ends, so this submits a task and cancels it. If the pool refuses the task, this gives the error.
 */
export async function requestThread(pool: AnyPool): Promise<unknown> {
  let refusal: unknown;
  const rejected = (error: unknown): void => {
    if (!isCloneError(error)) refusal = error;
  };
  const fields = { barrier: { kind: UNCLONEABLE } };
  const task = new Task(pool, fields, { filename: "none" }, { rejected }, (payload, options) =>
    runUnwrapped(pool, payload, options),
  );
  // A pool refuses a task at once, so after one microtask `rejected` has been called.
  await undefined;
  task.cancel();
  return refusal;
}
