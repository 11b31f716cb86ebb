// Runs one admitted group: it submits the tasks with their barrier, and ends them all if one fails.

import type { Failable } from "../../calls/exits/targets.js";
import type { BarrierHandle } from "../../primitives/public.js";
import { type PackedList, thrownIn } from "../jobs/packed-list.js";
import type { AnyPool } from "../pool.js";
import { BalancerWatch } from "../workarounds/balancer.js";
import { type RunOptions, Task } from "../workarounds/task.js";
import { type Member, Threads } from "../workarounds/threads.js";
import { createGroupBarrier } from "./memory.js";
import { Sleeper } from "./sleeper.js";

/** How often to check whether a task has started or the group is stuck. No event reports either. */
const CHECK_MS = 20;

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

/** A pool would drop the fields of an error that a task threw, so `party` returns the error in this. */
export interface ThrownReply {
  readonly threadCompletionThrown: PackedList;
}

/** A call of `fanOut`, checked and copied. */
export interface Call {
  readonly parties: readonly { readonly input: unknown; readonly options: RunOptions }[];
  readonly signal: AbortSignal | undefined;
  readonly alsoFail: readonly Failable[];
  readonly stopTimeout: number;
}

/**
 * Whether a task threw `error` only because one of `targets` had failed. This goes by the message,
 * because a pool drops the `code` of an error that a task throws.
 */
function isSecondary(error: unknown, targets: Failable[]): boolean {
  const { message } = Object(error);
  return (
    typeof message === "string" &&
    targets.some(({ name, handle }) =>
      message.startsWith(`${handle?.kind}${name && ` "${name}"`} failed`),
    )
  );
}

export async function runGroup(
  pool: AnyPool,
  { parties, signal, alsoFail, stopTimeout }: Call,
): Promise<unknown[]> {
  const size = parties.length;
  const barrier = createGroupBarrier(size);
  // It is woken by the first error, and once every task has ended.
  const sleeper = new Sleeper();
  let unended = size;
  const threads = Threads.of(pool);
  const tasks: Task[] = [];
  const results: unknown[] = new Array(size);
  const causes: unknown[] = [];
  const realCause = (): unknown => {
    const index = causes.findIndex((one) => !isSecondary(one, [barrier, ...alsoFail]));
    return causes[Math.max(index, 0)];
  };

  const countEnded = (): void => {
    if (--unended === 0) sleeper.wake();
  };

  const fail = (cause: unknown): void => {
    causes.push(cause);
    threads.report(realCause());
    for (const target of [barrier, ...alsoFail]) target.fail(cause);
    if (causes.length === 1) sleeper.wake();
    // Only queued tasks are cancelled, since cancelling a running task terminates its thread.
    for (const task of tasks.filter(({ state }) => state === "queued")) {
      task.cancel();
      countEnded();
    }
  };

  const rejected = (error: unknown): void => {
    fail(error);
    countEnded();
  };

  const submit = ({ input, options }: Call["parties"][number], index: number): Task =>
    new Task(pool, { input, index, parties: size, barrier: barrier.handle }, options, {
      resolved(value) {
        const thrown = (value as ThrownReply | undefined)?.threadCompletionThrown;
        if (thrown) return rejected(thrownIn(thrown));
        results[index] = value;
        countEnded();
        // No later round can fill. Parties still leaving the last full one are not affected.
        barrier.fail(`task ${index} returned while others still wait for it`);
      },
      rejected,
    });

  const member: Member = { tasks, loadErrors: [], fail };
  threads.add(member);
  const watch = pool.options.loadBalancer ? new BalancerWatch(pool, barrier, tasks) : undefined;
  try {
    for (const [index, party] of parties.entries()) tasks.push(submit(party, index));
    while (causes.length === 0) {
      if (unended === 0) return results;
      void threads.supply(false);
      const timeout = watch || tasks.some((task) => task.mayStart) ? CHECK_MS : undefined;
      if ((await sleeper.sleep(signal, timeout)) === "timed-out") watch?.check();
    }
    throw causes[0];
  } catch (error) {
    if (causes.length === 0) fail(error);
    if (unended > 0) await sleeper.sleep(undefined, stopTimeout);
    threads.replacing(() => {
      for (const task of tasks) {
        if (watch?.isBehindOtherWork(task)) task.forget();
        else task.cancel();
      }
    });
    throw realCause();
  } finally {
    watch?.stop();
    threads.delete(member);
  }
}
