// The worker's side of a `fanOut` whose tasks work as a team.

import { Barrier } from "../../primitives/public.js";
import { listOfThrown } from "../jobs/packed-list.js";
import { wrappedIn } from "../jobs/protocol.js";
import { checkFunction } from "../options.js";
import type { FanOutTask, ThrownReply } from "./group.js";
import { cellsOf } from "./memory.js";
import { type Team, Teammate } from "./team.js";

/**
 * Wraps a worker's function so that the threads of a `fanOut` can work as a team. `fn` gets its element
 * of the inputs and the team, and may be async. An error that it throws reaches the caller whole.
 */
export function party<Input, Result>(
  fn: (input: Input, team: Team) => Result,
): (task: FanOutTask<Input>) => Promise<Awaited<Result>> {
  checkFunction(fn, "party");
  return async (task): Promise<Awaited<Result>> => {
    // Only a map or a stream sends a task with this key, and it quotes this message in its own error.
    if ("threadCompletionJob" in Object(task)) throw new TypeError(wrappedIn("party"));
    const cells = cellsOf(task?.barrier, task?.parties);
    if (!cells) {
      throw new TypeError(
        "A function that is wrapped in party() must be run by fanOut, from the same version of thread-completion",
      );
    }
    const teammate = new Teammate(task.index, task.parties, Barrier.from(task.barrier), cells);
    try {
      const result = await fn(task.input, teammate.toTeam());
      if (teammate.mismatch) throw teammate.mismatch;
      return result;
    } catch (error) {
      const reply: ThrownReply = {
        threadCompletionThrown: listOfThrown(teammate.mismatch ?? error),
      };
      return reply as never;
    }
  };
}
