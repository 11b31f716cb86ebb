import { type FanOutOptions, type FanOutTask, runGroup } from "./group.js";
import { withThreads } from "./line.js";
import type { Pool } from "./pool.js";

export type { FanOutOptions, FanOutTask };

function checkOptions(options: FanOutOptions): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError("options must be an object { signal, name, filename }");
  }
  for (const [key, value] of Object.entries(options)) {
    if (key === "signal") {
      if (value === undefined || typeof value?.throwIfAborted === "function") continue;
      throw new TypeError("signal must be an AbortSignal");
    }
    if (key !== "name" && key !== "filename") {
      throw new TypeError(`Unknown option "${key}"; use signal, name, filename`);
    }
    if (value !== undefined && typeof value !== "string") {
      throw new TypeError(`${key} must be a string; got ${typeof value}`);
    }
  }
}

function checkFit({ options }: Pool<never, unknown>, parties: number): void {
  if (options.concurrentTasksPerWorker > 1) {
    throw new RangeError(
      `fanOut needs concurrentTasksPerWorker: 1, not ${options.concurrentTasksPerWorker}, ` +
        "because a party that blocks stops every task on its thread",
    );
  }
  if (parties > options.maxThreads) {
    throw new RangeError(
      `fanOut needs ${parties} threads at once, but the pool's maxThreads is ` +
        `${options.maxThreads}; raise it or pass fewer inputs`,
    );
  }
}

/**
 * Runs one task per input on a Piscina pool, all at the same time, with a `Barrier` between them.
 * Resolves with their results in input order. Calls on one pool take turns for its threads.
 *
 * If a task throws, dies or returns while others still wait for it, or `signal` aborts, the barrier
 * fails and the call rejects with the first real cause, once the other tasks have ended. A task that
 * has not ended a second later is terminated. The pool stays usable.
 */
export async function fanOut<Input, Result>(
  pool: Pool<FanOutTask<Input>, Result>,
  inputs: readonly Input[],
  options: FanOutOptions = {},
): Promise<Result[]> {
  if (typeof pool?.run !== "function" || typeof pool.options?.maxThreads !== "number") {
    throw new TypeError("fanOut needs a Piscina pool as its first argument");
  }
  if (!Array.isArray(inputs)) throw new TypeError("inputs must be an array, one element per task");
  checkOptions(options);
  checkFit(pool, inputs.length);
  options.signal?.throwIfAborted();
  // Copied, because the group may start long after this call.
  const group = [...inputs];
  if (group.length === 0) return [];
  return withThreads(pool, group.length, options.signal, (place) =>
    runGroup(pool, group, options, place),
  );
}
