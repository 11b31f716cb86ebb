// What a pool does not say about itself. Its errors have no `code`, and its options may be missing,
// so these functions go by other signs.

import type { Worker } from "node:worker_threads";
import type { AnyPool } from "../pool.js";

export const isTinypool = (pool: AnyPool): boolean => "recycleWorkers" in pool;

/** The worker behind an element of `pool.threads`. Tinypool wraps its workers, and Piscina does not. */
export const workerOf = (thread: unknown): Worker =>
  ((thread as { thread?: object }).thread ?? thread) as Worker;

// An option that is given as `undefined` replaces a pool's default, and every comparison with it is then
// false. So without `minThreads` a pool starts with no thread, and without `maxThreads` it adds none.

export const minThreadsOf = ({ options }: AnyPool): number => options.minThreads ?? 0;

export const maxThreadsOf = (pool: AnyPool): number =>
  pool.options.maxThreads ?? Math.ceil(minThreadsOf(pool));

export const tasksPerThreadOf = ({ options }: AnyPool): number =>
  options.concurrentTasksPerWorker ?? 1;

export const isQueueFull = (error: unknown): boolean =>
  /^(Task queue is at limit|No task queue available)/.test(Object(error).message);

/** Whether the pool has ended a task because it was closed or destroyed, or the task was cancelled. */
export function isCancellation(error: unknown): boolean {
  const { name, message } = Object(error);
  return name === "AbortError" || name === "CancelError" || message === "Terminating worker thread";
}
