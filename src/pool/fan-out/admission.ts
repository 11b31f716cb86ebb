// The admission queue, in which calls of `fanOut` take turns for the threads of one pool.

import { sharedByCopies } from "../../host/modules.js";
import { Completion } from "../../primitives/public.js";
import type { AnyPool } from "../pool.js";
import { maxThreadsOf } from "../workarounds/pool-state.js";

/** A group's place in the queue. */
interface Place {
  readonly size: number;
  /** A group that has to wait for its turn waits on this. */
  admitted?: Completion;
}

function admissionQueueOf(pool: AnyPool): Set<Place> {
  const key = Symbol.for("thread-completion.admission.1");
  const queues = sharedByCopies(key, () => new WeakMap<AnyPool, Set<Place>>());
  if (!queues.has(pool)) queues.set(pool, new Set());
  return queues.get(pool) as Set<Place>;
}

/**
 * Admits groups from the front of the queue until one does not fit, so a big group cannot starve.
 * Returns whether all of them fit.
 */
function admit(queue: Set<Place>, maxThreads: number): boolean {
  let threads = 0;
  for (const { size, admitted } of queue) {
    threads += size;
    if (threads > maxThreads) return false;
    admitted?.completeAll();
  }
  return true;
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
  const place: Place = { size };
  const queue = admissionQueueOf(pool).add(place);
  try {
    if (!admit(queue, maxThreadsOf(pool))) {
      place.admitted = new Completion({ name: "fanOut", maxWaiters: 1 });
      await place.admitted.waitAsync({ signal });
    }
    return await body();
  } finally {
    queue.delete(place);
    admit(queue, maxThreadsOf(pool));
  }
}
