// Listens to the threads of a pool, for two reasons.
//
// A pool rejects a task whose thread has died just as it rejects a task that has thrown, so only the
// thread's own events tell the two apart.
//
// Tinypool listens only for its threads' errors. If a thread exits without one, the pool keeps that
// thread and its task for good, so this file passes such an exit on as an error. It has to listen before
// the thread exits, because a worker that has exited drops its listeners.

import type { Worker } from "node:worker_threads";
import type { AnyPool } from "../pool.js";
import { ignoreLateReplies } from "./late-replies.js";
import { isTinypool, tasksPerThreadOf } from "./pool-state.js";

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

/** The worker behind an element of `pool.threads`. Tinypool wraps its workers, and Piscina does not. */
export const workerOf = (thread: unknown): Worker =>
  ((thread as { thread?: object }).thread ?? thread) as Worker;

export const exitError = (code: number): Error => new Error(`worker exited with code: ${code}`);

const watched = /* @__PURE__ */ new WeakSet<Worker>();
/** The workers that have ended while they were in their pool, and the errors that they ended with. */
const crashed = /* @__PURE__ */ new WeakSet<object>();
const lastCrashes = /* @__PURE__ */ new WeakMap<AnyPool, unknown>();

/** Whether an element of `pool.threads` has died, rather than being removed by its pool. */
export const hasCrashed = (thread: unknown): boolean => crashed.has(workerOf(thread));

/** Whether a pool has rejected a task with `error` because the task's thread has died. */
export const isCrash = (pool: AnyPool, error: unknown): boolean =>
  crashed.has(error as object) ||
  // A thread may die of a value that is no object, which a WeakSet cannot hold.
  (lastCrashes.has(pool) && Object.is(error, lastCrashes.get(pool))) ||
  /^worker exited with code/.test(Object(error).message);

/** The error with which the latest of a pool's threads has died, if any has. */
export const lastCrashOf = (pool: AnyPool): unknown => lastCrashes.get(pool);

/** Listens to each thread that the pool has now, for as long as that thread lives. */
export function watchThreads(pool: AnyPool): void {
  for (const thread of pool.threads) {
    const worker = workerOf(thread);
    if (watched.has(worker) || typeof worker.prependListener !== "function") continue;
    watched.add(worker);
    const exited = new Promise((resolve) => worker.once("exit", resolve));
    const noteCrash = (error: unknown): void => {
      if (!pool.threads.includes(thread)) return;
      if (isTinypool(pool) && tasksPerThreadOf(pool) > 1 && !crashed.has(worker)) {
        ignoreLateReplies(pool, exited);
      }
      crashed.add(worker).add(Object(error));
      lastCrashes.set(pool, error);
    };
    // These run before the pool's own listeners, which remove the thread.
    worker.prependListener("error", noteCrash);
    worker.prependListener("exit", (code: number) => noteCrash(exitError(code)));
    if (isTinypool(pool)) worker.once("exit", (code) => reportExit(pool, thread, code));
  }
}

function reportExit(pool: AnyPool, thread: unknown, code: number): void {
  if (!pool.threads.includes(thread)) return;
  try {
    workerOf(thread).emit("error", exitError(code));
  } catch {
    // The thread had no task and the pool has no listener. The pool has removed the thread anyway.
  }
}
