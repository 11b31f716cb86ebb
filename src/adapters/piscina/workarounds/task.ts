// Aborting a queued task can harm a pool: Piscina 5.0.0 stalls, and a queue that is asked to remove a
// task which it does not hold may throw, or remove another. This is a task that can be taken back safely.

import { EventEmitter } from "node:events";
import type { AnyPool } from "../pool.js";
import { shadow } from "./shadow.js";

const QUEUE_OPTIONS = Symbol.for("Piscina.queueOptions");
const UNCLONEABLE = (): void => {};

/** The options of `pool.run`, apart from `signal`. */
export interface RunOptions {
  name?: string | undefined;
  filename?: string | undefined;
  transferList?: object[];
}

export interface TaskEvents {
  /** The pool is posting it to a thread. */
  started?(): void;
  resolved?(value: unknown): void;
  rejected(error: unknown): void;
}

/** The reason with which Piscina aborts a task that comes after `close` or during `destroy`. */
export const TERMINATING = "queue is being terminated";
/** Marks the signal of a task that belongs to a group. */
export const OWN_SIGNAL = Symbol.for("thread-completion.signal");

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

/** After it has failed to post a queued task, Tinypool offers that thread nothing more from its queue. */
function reviveIdle(pool: AnyPool & { recycleWorkers?(): Promise<void> }): void {
  if (!pool.recycleWorkers) return;
  // With this option it would recycle nothing.
  const restore = shadow(pool.options, "isolateWorkers", false);
  pool.recycleWorkers().catch(() => {});
  restore();
}

export class Task {
  state: "queued" | "running" | "ended" = "queued";
  readonly #pool: AnyPool;
  /** Not an `AbortSignal`, which would turn whatever the pool throws into an uncaught exception. */
  readonly #signal = Object.assign(new EventEmitter(), { [OWN_SIGNAL]: true });
  /** Whether the `taskQueue` option holds it. Piscina moves a task that has a signal aside. */
  #isInQueue = false;
  #isSettled = false;

  /** `barrier` goes into the payload as a getter: its being read is the only sign of the posting. */
  constructor(
    pool: AnyPool,
    fields: object,
    barrier: unknown,
    options: RunOptions,
    on: TaskEvents,
  ) {
    this.#pool = pool;
    const payload = Object.defineProperties(fields, {
      barrier: {
        enumerable: true,
        get: () => {
          // A task that was taken back, or refused, may still be queued. This way it never runs.
          if (this.state === "ended") return UNCLONEABLE;
          this.state = "running";
          on.started?.();
          return barrier;
        },
      },
      // Read when Piscina has taken the task from the queue to offer it to a thread.
      [QUEUE_OPTIONS]: {
        get: () => {
          this.#isInQueue = false;
        },
      },
    });
    const settle = (report: () => void): void => {
      this.#isSettled = true;
      if (this.state === "ended") return;
      this.state = "ended";
      report();
    };
    const { taskQueue } = pool.options;
    const queued = taskQueue?.size;
    let wasQueued = false;
    try {
      pool.run(payload as never, { ...options, signal: this.#signal } as never).then(
        (value) => settle(() => on.resolved?.(value)),
        (error) => {
          if (wasQueued && isCloneError(error)) reviveIdle(pool);
          settle(() => on.rejected(explain(error)));
        },
      );
      // A rejection that is there at once reaches its handler first.
      queueMicrotask(() => {
        wasQueued = true;
      });
      this.#isInQueue = taskQueue?.size !== queued;
    } catch (error) {
      queueMicrotask(() => settle(() => on.rejected(error)));
    }
  }

  /** Removes a queued task, or terminates the thread of a running one. No event follows. */
  cancel(): void {
    const { state } = this;
    this.state = "ended";
    if (state === "running") this.#abort();
    // After any refusal has come in: aborting a refused task makes Tinypool throw out of reach.
    else if (state === "queued") queueMicrotask(() => this.#dequeue());
  }

  /** Leaves it to run. No event follows. */
  forget(): void {
    this.state = "ended";
  }

  /** Piscina asks the queue to remove it in any case, and a queue may throw or remove another. */
  #dequeue(): void {
    if (this.#isSettled || stallsOnAborted(this.#pool)) return;
    const queue = (!this.#isInQueue && this.#pool.options.taskQueue) || {};
    const restore = shadow(queue, "remove", () => {});
    this.#abort();
    restore();
  }

  #abort(): void {
    try {
      this.#signal.emit("abort");
    } catch {
      // The caller's queue has thrown. The task stays in it, but will not run.
    }
  }
}

/**
 * Makes the pool start a thread, if it has room for one. It does so only when a task arrives or
 * ends, so this submits a task and takes it back. Resolves with the error, if it was refused.
 */
export async function requestThread(pool: AnyPool): Promise<unknown> {
  let refusal: unknown;
  const rejected = (error: unknown): void => {
    if (!isCloneError(error)) refusal = error;
  };
  const task = new Task(pool, {}, UNCLONEABLE, { filename: "none" }, { rejected });
  // A refusal is there at once, and so reaches its handler first.
  await undefined;
  task.cancel();
  return refusal;
}
