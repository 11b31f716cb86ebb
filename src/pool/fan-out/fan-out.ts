import { type AnyPool, checkPool, type Pool } from "../pool.js";
import { holdOpen } from "../workarounds/close.js";
import { maxThreadsOf, tasksPerThreadOf } from "../workarounds/pool-state.js";
import { withThreads } from "./admission.js";
import { type FanOutOptions, readCall } from "./call.js";
import { type FanOutTask, runGroup } from "./group.js";

/**
 * Runs one task per input on a Piscina pool, all at the same time, with a `Barrier` between them.
 * Resolves with their results in input order. Calls on one pool take turns for its threads.
 *
 * If a task throws, dies or returns while others still wait for it, or `signal` aborts, the barrier
 * fails and the call rejects with the first real cause, once the other tasks have ended. A task that
 * has not ended within `stopTimeout` is terminated. The pool stays usable.
 */
export async function fanOut<Input, Result>(
  pool: Pool<FanOutTask<Input>, Result>,
  inputs: readonly Input[],
  options: FanOutOptions<Input> = {},
): Promise<Result[]> {
  checkPool(pool, "fanOut");
  const call = readCall(inputs, options);
  checkFit(pool, inputs.length);
  const start = (): Promise<unknown[]> =>
    withThreads(pool, inputs.length, call.signal, () => runGroup(pool, call));
  try {
    if (call.signal?.aborted) throw call.signal.reason;
    return inputs.length === 0 ? [] : ((await holdOpen(pool, start)) as Result[]);
  } catch (error) {
    // This is for a call that was never admitted. A group that has started fails them itself.
    for (const target of call.alsoFail) target.fail(error);
    throw error;
  }
}

function checkFit(pool: AnyPool, parties: number): void {
  const { options } = pool;
  if (tasksPerThreadOf(pool) > 1) {
    throw new RangeError(
      `fanOut needs concurrentTasksPerWorker: 1, not ${options.concurrentTasksPerWorker}, ` +
        "because a party that blocks stops every task on its thread",
    );
  }
  if (options.runtime === "child_process") {
    throw new RangeError('fanOut needs runtime: "worker_threads", as processes share no memory');
  }
  if (parties > maxThreadsOf(pool)) {
    const limit = options.maxThreads ?? `undefined, which keeps it at ${maxThreadsOf(pool)}`;
    throw new RangeError(
      `fanOut needs ${parties} threads at once, but the pool's maxThreads is ` +
        `${limit}; raise it or pass fewer inputs`,
    );
  }
}
