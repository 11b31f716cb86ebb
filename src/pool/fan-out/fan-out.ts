import { JobSet } from "../jobs/job-set.js";
import { type AnyPool, checkPool } from "../pool.js";
import type { Called, OptionsOf, TypedPool } from "../pool-for.js";

import { maxThreadsOf, tasksPerThreadOf } from "../workarounds/pool-state.js";
import { withThreads } from "./admission.js";
import { type FanOutOptions, readCall } from "./call.js";
import { runGroup } from "./group.js";
import type { FanOutTask, PartyWork } from "./party.js";

type Wanted = { wrapper: "party"; item: FanOutTask<never> };

type InputOf<Input, Module, Name> = Called<
  FanOutTask<Input>,
  never,
  Module,
  Name,
  Wanted
>["item"] extends { input: infer Own }
  ? Own
  : unknown;

/**
 * Runs one task per input on a Piscina pool, all at the same time, with a `Barrier` between them.
 * Resolves with their results in input order. Calls on one pool take turns for its threads.
 *
 * If a task throws, dies or returns while others still wait for it, or `signal` aborts, the barrier
 * fails and the call rejects with the first real cause, once the other tasks have ended. A task that
 * has not ended within `stopTimeout` is terminated. The pool stays usable.
 */
export async function fanOut<Input, Result, Module = unknown, Name extends string = "default">(
  pool: TypedPool<FanOutTask<Input>, Result, Module>,
  inputs: readonly (unknown extends Module ? Input : InputOf<Input, Module, Name>)[],
  ...[options]: OptionsOf<FanOutOptions<InputOf<Input, Module, Name>>, Module, Name, Wanted>
): Promise<Called<never, Result, Module, Name, Wanted>["result"][]> {
  checkPool(pool, "fanOut");
  const call = readCall(inputs, options);
  checkFit(pool, inputs.length);
  const jobs = new JobSet<PartyWork, unknown>(pool, "party", call);
  try {
    if (call.signal?.aborted) throw call.signal.reason;
    if (inputs.length === 0) return [];
    return (await withThreads(pool, inputs.length, call.signal, () =>
      runGroup(jobs, call),
    )) as never;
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
  if (options.loadBalancer) {
    throw new RangeError(
      "fanOut needs a pool without a loadBalancer, which could put a party behind one that waits for it",
    );
  }
  if (parties > maxThreadsOf(pool)) {
    const limit = options.maxThreads ?? `undefined, which keeps it at ${maxThreadsOf(pool)}`;
    throw new RangeError(
      `fanOut needs ${parties} threads at once, but the pool's maxThreads is ` +
        `${limit}; raise it or pass fewer inputs`,
    );
  }
}
