// A pool's errors have no `code`, and a pool does not say that it was destroyed. These tell by other signs.

import type { AnyPool } from "../pool.js";
import { minThreadsOf } from "./limits.js";

export const isTinypool = (pool: AnyPool): boolean => "recycleWorkers" in pool;

export const isQueueFull = (error: unknown): boolean =>
  /^(Task queue is at limit|No task queue available)/.test(Object(error).message);

/** Whether the pool has ended a task because it was closed or destroyed, or a signal aborted. */
export const isCancellation = (error: unknown): boolean =>
  Object(error).name === "AbortError" || Object(error).message === "Terminating worker thread";

/**
 * A destroyed pool has no flag, and would start new threads if it were given a task. Tinypool checks
 * the same while it recycles its threads, so there it is not known.
 */
export const isDestroyed = (pool: AnyPool): boolean =>
  minThreadsOf(pool) > 0 && pool.threads.length === 0 && !isTinypool(pool);
