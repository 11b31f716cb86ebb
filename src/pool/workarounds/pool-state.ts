// What a pool does not say about itself. Its errors have no `code`, and it has no flag for "destroyed",
// so these functions go by other signs.

import type { AnyPool } from "../pool.js";

export const isTinypool = (pool: AnyPool): boolean => "recycleWorkers" in pool;

// An option that is given as `undefined` replaces a pool's default, and every comparison with it is then
// false. So without `minThreads` a pool starts with no thread, and without `maxThreads` it adds none.

export const minThreadsOf = ({ options }: AnyPool): number => options.minThreads ?? 0;

export const maxThreadsOf = (pool: AnyPool): number =>
  pool.options.maxThreads ?? Math.ceil(minThreadsOf(pool));

export const isQueueFull = (error: unknown): boolean =>
  /^(Task queue is at limit|No task queue available)/.test(Object(error).message);

/** Whether the pool has ended a task because it was closed or destroyed, or a signal aborted. */
export const isCancellation = (error: unknown): boolean =>
  Object(error).name === "AbortError" || Object(error).message === "Terminating worker thread";

/**
 * A destroyed pool has no flag, and would start new threads if it were given a task. Tinypool looks
 * the same while it recycles its threads, so there it is not known.
 */
export const isDestroyed = (pool: AnyPool): boolean =>
  minThreadsOf(pool) > 0 && pool.threads.length === 0 && !isTinypool(pool);
