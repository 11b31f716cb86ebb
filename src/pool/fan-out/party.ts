// The worker's side of a `fanOut` whose tasks work as a team.

import type { PackedValue } from "../../codec/pack.js";
import { Barrier, type BarrierHandle } from "../../primitives/public.js";
import { isJob } from "../jobs/protocol.js";
import { RunningJob } from "../jobs/running-job.js";
import { checkFunction } from "../options.js";
import { openParcel, packError, packParcel, seal } from "../parcel.js";
import { moveLike } from "../workarounds/move.js";
import { cellsOf } from "./memory.js";
import { type Team, Teammate } from "./team.js";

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

/** The party's input. The task's own `input` is the same value as structured clone delivers it. */
export type PartyWork = PackedValue;

export type PartyReply = { readonly result: PackedValue } | { readonly thrown: PackedValue };

async function runParty(
  fn: (input: never, team: Team) => unknown,
  { index, parties, barrier, work }: FanOutTask<unknown> & { readonly work: PartyWork },
): Promise<unknown> {
  const teammate = new Teammate(index, parties, Barrier.from(barrier), cellsOf(barrier));
  try {
    const returned = await fn(openParcel(work) as never, teammate.toTeam());
    if (teammate.mismatch) throw teammate.mismatch;
    const { moved, ...result } = seal(packParcel(returned, "party cannot return"));
    return moveLike(returned, { result } satisfies PartyReply, moved);
  } catch (error) {
    return { thrown: packError(teammate.mismatch ?? error) } satisfies PartyReply;
  }
}

/**
 * Wraps a worker's function so that the threads of a `fanOut` can work as a team. `fn` gets its element
 * of the inputs and the team, and may be async. An error that it throws reaches the caller whole.
 */
export function party<Input, Result>(
  fn: (input: Input, team: Team) => Result,
): (task: FanOutTask<Input>) => Promise<Awaited<Result>> {
  checkFunction(fn, "party");
  return async (task): Promise<Awaited<Result>> => {
    if (!isJob<PartyWork>(task, "party")) {
      throw new TypeError("A function that is wrapped in party() must be run by fanOut");
    }
    return new RunningJob(task).run(() => runParty(fn, task)) as never;
  };
}
