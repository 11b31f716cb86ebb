// One admitted group: its tasks, its barrier, and its end.

import { Barrier, type BarrierHandle, Latch } from "thread-completion";
import type { Place } from "./line.js";
import { type Pool, replaceThread } from "./pool.js";

/** How long the tasks of a failed group have to return before their threads are terminated. */
const GRACE_MS = 1000;

/** What each task of a `fanOut` receives. */
export interface FanOutTask<Input> {
  /** Its element of `inputs`. */
  readonly input: Input;
  /** The position of that element. */
  readonly index: number;
  /** How many tasks the group has. */
  readonly parties: number;
  /** The group's barrier, for `Barrier.from`. */
  readonly barrier: BarrierHandle;
}

/** Options for `fanOut`. */
export interface FanOutOptions {
  /** Ends the group and rejects the call with `signal.reason`. */
  signal?: AbortSignal | undefined;
  /** Which export of the worker module to run, as in `pool.run`. */
  name?: string | undefined;
  /** Which worker module to run, as in `pool.run`. */
  filename?: string | undefined;
}

/** Whether an error only echoes the barrier's failure. Its `code` does not survive the trip here. */
const isEcho = (error: unknown): boolean =>
  String((error as Error | undefined)?.message).startsWith('Barrier "fanOut" failed');

export async function runGroup<Input, Result>(
  pool: Pool<FanOutTask<Input>, Result>,
  inputs: readonly Input[],
  { signal, name, filename }: FanOutOptions,
  place: Place,
): Promise<Result[]> {
  const parties = inputs.length;
  const barrier = new Barrier(parties, { name: "fanOut" });
  // Both count the tasks that have ended, but the first error fails `succeeded`.
  const succeeded = new Latch(parties, { name: "fanOut results", maxWaiters: 1 });
  const ended = new Latch(parties, { name: "fanOut tasks", maxWaiters: 1 });
  const tasks = inputs.map(() => ({ controller: new AbortController(), isQueued: true }));
  const results: Result[] = new Array(parties);
  const causes: unknown[] = [];

  const fail = (cause: unknown): void => {
    causes.push(cause);
    barrier.fail(cause);
    succeeded.fail();
    // Aborting a queued task only removes it. Aborting a running one would cost a thread.
    for (const task of tasks) if (task.isQueued) task.controller.abort();
  };

  place.onThreadLost = () => {
    const isStarved = (): boolean => causes.length === 0 && tasks.some((task) => task.isQueued);
    if (isStarved()) replaceThread(pool).catch((error) => isStarved() && fail(error));
  };

  tasks.forEach(async (task, index) => {
    const { signal } = task.controller;
    const payload: FanOutTask<Input> = {
      // Read when the pool posts the task to a thread, and it gives no other sign of that.
      get input() {
        task.isQueued = false;
        return inputs[index] as Input;
      },
      index,
      parties,
      barrier: barrier.handle,
    };
    try {
      results[index] = await pool.run(payload, {
        signal,
        ...(name !== undefined && { name }),
        ...(filename !== undefined && { filename }),
      } as never);
      // No later round can fill. Parties still leaving the last full one are not affected.
      barrier.fail(`task ${index} returned while others still wait for it`);
      succeeded.countDown();
    } catch (error) {
      task.isQueued = false;
      if (!signal.aborted) fail(error);
    }
    ended.countDown();
  });

  try {
    await succeeded.waitAsync({ signal });
    return results;
  } catch (error) {
    if (causes.length === 0) fail(error);
  }
  if ((await ended.waitAsync({ timeout: GRACE_MS })) === "timed-out") {
    for (const task of tasks) task.controller.abort();
  }
  throw causes[
    Math.max(
      0,
      causes.findIndex((cause) => !isEcho(cause)),
    )
  ];
}
