// How groups take turns for the threads of one pool.

import { Completion } from "thread-completion";
import type { AnyPool } from "./pool.js";

/** A group's place in a pool's line. Copies of this package share the line, so keep this shape. */
export interface Place {
  readonly size: number;
  readonly admitted: Pick<Completion, "completeAll">;
  /** Set while the group's tasks are with the pool. */
  onThreadLost?: () => void;
}

const LINE = Symbol.for("thread-completion.fanOut");

function lineOf(pool: AnyPool): Set<Place> {
  const existing = (pool as { [LINE]?: Set<Place> })[LINE];
  if (existing) return existing;
  const line = new Set<Place>();
  Object.defineProperty(pool, LINE, { value: line });
  pool.on("workerDestroy", async () => {
    // The event comes while the pool still counts the thread.
    await undefined;
    for (const place of line) place.onThreadLost?.();
  });
  return line;
}

/** Admits the longest run from the front of the line that fits, so a big group cannot starve. */
function admit(pool: AnyPool): void {
  let threads = 0;
  for (const { size, admitted } of lineOf(pool)) {
    threads += size;
    if (threads > pool.options.maxThreads) return;
    admitted.completeAll();
  }
}

/**
 * Runs `body` once `size` threads are certain to come free for it. Groups that are admitted fit the
 * pool together, so none can hold threads that another needs in order to finish.
 */
export async function withThreads<Result>(
  pool: AnyPool,
  size: number,
  signal: AbortSignal | undefined,
  body: (place: Place) => Promise<Result>,
): Promise<Result> {
  const admitted = new Completion({ name: "fanOut admission", maxWaiters: 1 });
  const place: Place = { size, admitted };
  lineOf(pool).add(place);
  try {
    admit(pool);
    await admitted.waitAsync({ signal });
    // Piscina has no flag for this, and would start new threads if it were given a task.
    if (pool.threads.length === 0 && pool.options.minThreads > 0) {
      throw new Error("The pool was destroyed or closed, or its threads failed to start");
    }
    return await body(place);
  } finally {
    lineOf(pool).delete(place);
    admit(pool);
  }
}
