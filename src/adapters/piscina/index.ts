import { holdOpen } from "./close.js";
import { type FanOutTask, runGroup } from "./group.js";
import { withThreads } from "./line.js";
import { type FanOutOptions, readCall } from "./options.js";
import { checkFit, type Pool } from "./pool.js";

export type { FanOutOptions, FanOutTask };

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
  options: FanOutOptions<Input> = {},
): Promise<Result[]> {
  if (typeof pool?.run !== "function" || typeof pool.options?.maxThreads !== "number") {
    throw new TypeError("fanOut needs a Piscina pool as its first argument");
  }
  const call = readCall(inputs, options);
  checkFit(pool, inputs.length);
  const start = (): Promise<unknown[]> =>
    withThreads(pool, inputs.length, call.signal, () => runGroup(pool, call));
  try {
    call.signal?.throwIfAborted();
    return inputs.length === 0 ? [] : ((await holdOpen(pool, start)) as Result[]);
  } catch (error) {
    // For a call that never started. A group fails them itself, and sooner.
    for (const target of call.alsoFail) target.fail(error);
    throw error;
  }
}
