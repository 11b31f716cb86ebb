// Tinypool listens only for its threads' errors. If a thread exits without one, the pool keeps that
// thread and its task for good. This file passes such an exit on to the pool as an error. It has to listen
// before the thread exits, because a worker that has exited drops its listeners.

import type { Worker } from "node:worker_threads";
import type { AnyPool } from "../pool.js";
import { isTinypool } from "./pool-state.js";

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

const reported = new WeakSet<Worker>();

/** Makes a Tinypool notice the exit of each thread that it has now. */
export function reportExits(pool: AnyPool): void {
  if (!isTinypool(pool)) return;
  for (const thread of pool.threads) {
    const worker = workerOf(thread);
    if (worker === thread || reported.has(worker)) continue;
    reported.add(worker);
    worker.once("exit", (code) => {
      if (!pool.threads.includes(thread)) return;
      try {
        worker.emit("error", exitError(code));
      } catch {
        // The thread had no task and the pool has no listener. The pool has removed the thread anyway.
      }
    });
  }
}
