// The admission queue, in which calls of `fanOut` take turns for the threads of one pool.

import type { AnyPool } from "../pool.js";
import { perPool } from "../workarounds/per-pool.js";
import { maxThreadsOf } from "../workarounds/pool-state.js";
import { Sleeper } from "./sleeper.js";

/** A group's place in the queue. Copies of this package share the queue, so keep this shape. */
interface Place {
  readonly size: number;
  readonly admitted: { completeAll(): void };
}

const admissionQueueOf = (pool: AnyPool): Set<Place> => perPool(pool, "fanOut", () => new Set());

/** Admits groups from the front of the queue until one does not fit, so a big group cannot starve. */
function admit(pool: AnyPool): void {
  let threads = 0;
  for (const { size, admitted } of admissionQueueOf(pool)) {
    threads += size;
    if (threads > maxThreadsOf(pool)) return;
    admitted.completeAll();
  }
}

/**
 * Runs `body` once `size` threads are certain to come free for it. Groups that are admitted fit the
 * pool together, so none can hold threads that another needs in order to finish. If the group
 * fits now, `body` starts before this returns.
 */
export async function withThreads<Result>(
  pool: AnyPool,
  size: number,
  signal: AbortSignal | undefined,
  body: () => Promise<Result>,
): Promise<Result> {
  const sleeper = new Sleeper();
  let isAdmitted = false;
  const completeAll = (): void => {
    isAdmitted = true;
    sleeper.wake();
  };
  const place: Place = { size, admitted: { completeAll } };
  admissionQueueOf(pool).add(place);
  try {
    admit(pool);
    if (!isAdmitted) await sleeper.sleep(signal);
    return await body();
  } finally {
    admissionQueueOf(pool).delete(place);
    admit(pool);
  }
}
