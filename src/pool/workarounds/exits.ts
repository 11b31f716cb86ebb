// Listens to the threads of one pool, because the pool's own reports of a death fall short in four ways.
//
// 1. A pool rejects a task whose thread has died just as it rejects a task that has thrown.
// 2. If a thread without a task throws, as when the worker's file cannot load, the pool emits "error".
//    That ends the process unless somebody listens, and the queued tasks hear nothing.
// 3. Tinypool listens only for errors. It keeps a thread that exits without one, and its task, for good.
// 4. A Tinypool whose threads run several tasks may hear of a death before it has read that thread's
//    last replies. It then emits each reply as an error. It may also give the dead thread a queued task,
//    which it then rejects as if the pool had been destroyed.

import type { EventEmitter } from "node:events";
import type { Worker } from "node:worker_threads";
import { textOf } from "../../core/object/reason.js";
import { setImmediate } from "../../host/timers.js";
import type { AnyPool } from "../pool.js";
import { isTinypool, tasksPerThreadOf, workerOf } from "./pool-state.js";

const newThreadCallbacks = new Set<() => void>();

function runNewThreadCallbacks(): void {
  for (const callback of newThreadCallbacks) callback();
}

/**
 * Calls back whenever this thread starts a worker, since a pool has no event for that. All callers share
 * one listener, as many would trip Node's leak warning. Returns the function that stops the calls.
 */
export function onNewThread(callback: () => void): () => void {
  if (newThreadCallbacks.size === 0) process.on("worker", runNewThreadCallbacks);
  newThreadCallbacks.add(callback);
  return () => {
    newThreadCallbacks.delete(callback);
    if (newThreadCallbacks.size === 0) process.off("worker", runNewThreadCallbacks);
  };
}

/** Piscina's error for a thread that has ended without throwing. */
const exitError = (code: number): Error => new Error(`worker exited with code: ${code}`);

const isExit = (error: unknown): boolean => /^worker exited with code/.test(Object(error).message);

/** Whether a thread may have ended by `terminate()`. Its code is then 1, or 0 if it was still starting. */
export const isTermination = (error: unknown): boolean =>
  /^worker exited with code: [01]$/.test(Object(error).message);

export class ThreadExits {
  /** The error with which the latest of the pool's threads has died, if any has. */
  lastCrash: unknown;
  readonly #pool: AnyPool & EventEmitter;
  readonly #takeError: (error: unknown) => boolean;
  readonly #watched = new WeakSet<Worker>();
  /** The workers that have ended while they were in the pool, and the errors that they ended with. */
  readonly #crashed = new WeakSet<object>();
  /** How many dead threads of a Tinypool may still have replies on their way. */
  #deadWithReplies = 0;
  /** How many calls of `ignoreLateReplies` are under way. They share one listener. */
  #ignorers = 0;
  /** The message of the latest error that has kept a job from starting. */
  #reported: string | undefined;

  /** `takeError` is offered an error that would end the process, and returns whether a job took it. */
  constructor(pool: AnyPool, takeError: (error: unknown) => boolean) {
    this.#pool = pool as AnyPool & EventEmitter;
    this.#takeError = takeError;
  }

  /** Whether an element of `pool.threads` has died, rather than being removed by its pool. */
  hasCrashed(thread: unknown): boolean {
    return this.#crashed.has(workerOf(thread));
  }

  /** Whether the pool has rejected a task with `error` because the task's thread has died. */
  isCrash(error: unknown): boolean {
    // A thread may die of a value that is no object, which a WeakSet cannot hold.
    const isLast = error !== undefined && Object.is(error, this.lastCrash);
    return isLast || this.#crashed.has(error as object) || isExit(error);
  }

  /** Whether a Tinypool may have rejected a task with `error` only because it gave it to a dead thread. */
  mayBeFromDeadThread(error: unknown): boolean {
    return this.#deadWithReplies > 0 && Object(error).message === "Terminating worker thread";
  }

  /** Notes that a caller gets `error`, so that the other threads which throw it do not end the process. */
  noteReported(error: unknown): void {
    this.#reported = textOf(error);
  }

  /** Keeps the reply of a task that the pool has rejected from ending the process, for a turn after `start`. */
  async ignoreLateReplies(start?: Promise<unknown>): Promise<void> {
    if (this.#ignorers++ === 0) this.#pool.on("error", this.#onLateReply);
    await start;
    await new Promise((resolve) => setImmediate(resolve));
    if (--this.#ignorers === 0) this.#pool.off("error", this.#onLateReply);
  }

  /** Listens to each thread that the pool has now. A worker that has exited can no longer be asked why. */
  readonly watch = (): void => {
    for (const thread of this.#pool.threads) {
      const worker = workerOf(thread);
      if (this.#watched.has(worker) || typeof worker.prependListener !== "function") continue;
      this.#watched.add(worker);
      // These two run before the pool's own listeners, which remove the thread.
      worker.prependListener("error", (error) => {
        this.#noteCrash(thread, error);
        if (this.#pool.listenerCount("error") === 0) this.#pool.once("error", this.#onUnheard);
      });
      worker.prependListener("exit", (code: number) => {
        this.#noteCrash(thread, exitError(code));
        const isOverlooked = isTinypool(this.#pool) && this.#pool.threads.includes(thread);
        if (isOverlooked) worker.emit("error", exitError(code));
      });
      // This one runs after the pool's, which may have started a replacement.
      worker.on("error", () => {
        this.#pool.off("error", this.#onUnheard);
        this.watch();
      });
    }
  };

  #noteCrash(thread: unknown, error: unknown): void {
    const [pool, worker] = [this.#pool, workerOf(thread)];
    if (!pool.threads.includes(thread)) return;
    if (isTinypool(pool) && tasksPerThreadOf(pool) > 1 && !this.#crashed.has(worker)) {
      void this.#ignoreRepliesOf(worker);
    }
    this.#crashed.add(worker).add(Object(error));
    this.lastCrash = error;
  }

  /** Throws the error, as the pool would without this listener, unless a caller gets to hear of it. */
  readonly #onUnheard = (error: unknown): void => {
    if (isExit(error) || textOf(error) === this.#reported) return;
    if (!this.#takeError(error)) throw error;
    this.noteReported(error);
  };

  readonly #onLateReply = (error: unknown): void => {
    if (/^Unexpected message from Worker/.test(Object(error).message)) return;
    if (this.#pool.listenerCount("error") === 1) this.#onUnheard(error);
  };

  /** The pool has closed the worker's port by one turn of the event loop after its exit. */
  async #ignoreRepliesOf(worker: Worker): Promise<void> {
    this.#deadWithReplies++;
    // The worker is ending anyway. This only finds out when it has ended.
    await this.ignoreLateReplies(worker.terminate());
    this.#deadWithReplies--;
  }
}
