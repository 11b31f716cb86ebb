// Runs one admitted group: it starts a job for each party, and ends them all if one fails.

import type { Failable } from "../../calls/exits/targets.js";
import type { JobSet } from "../jobs/job-set.js";
import { openError, openParcel, takeOver } from "../parcel.js";
import type { Call } from "./call.js";
import { createGroupBarrier } from "./memory.js";
import type { PartyReply, PartyWork } from "./party.js";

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

function resultIn(reply: PartyReply): unknown {
  if ("thrown" in reply) throw openError(reply.thrown);
  return openParcel(reply.result);
}

export async function runGroup(
  jobs: JobSet<PartyWork, unknown>,
  { inputs, signal, alsoFail }: Call,
): Promise<unknown[]> {
  if (signal?.aborted) throw signal.reason;
  const parcels = inputs.map(takeOver);
  const barrier = createGroupBarrier(inputs.length);
  const targets = [barrier, ...alsoFail];
  const causes: unknown[] = [];
  const fail = (cause: unknown): void => {
    causes.push(cause);
    for (const target of targets) target.fail(cause);
    void jobs.stop();
  };

  const runs = parcels.map(async ({ moved, ...work }, index) => {
    const input = openParcel(work);
    const plainFields = { input, index, parties: inputs.length, barrier: barrier.handle };
    const job = jobs.start(() => ({ work, moved, plainFields }));
    const outcome = await job.outcome;
    // A job that is given up has no error of its own, and the group has failed already.
    if ("error" in outcome && outcome.error === undefined && causes.length > 0) return;
    if ("error" in outcome) throw outcome.error;
    // Only a wrapped function starts its job. Any other has replied with its result as it is.
    const result = job.hasStarted ? resultIn(outcome.reply as PartyReply) : outcome.reply;
    // No later round can fill. Parties still leaving the last full one are not affected.
    barrier.fail(`task ${index} returned while others still wait for it`);
    return result;
  });

  const abort = (): void => fail(signal?.reason);
  signal?.addEventListener("abort", abort);
  const results = await Promise.all(runs.map((run) => run.catch(fail)));
  signal?.removeEventListener("abort", abort);
  if (causes.length === 0) return results;
  const real = causes.findIndex((cause) => !isSecondary(cause, targets));
  throw causes[Math.max(real, 0)];
}
