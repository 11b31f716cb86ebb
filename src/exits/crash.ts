// What becomes of an error that ends a thread: it fails the targets, and is printed if nobody will hear of it.

import { inspect } from "node:util";
import { threadId as ownThread } from "node:worker_threads";
import { CompletionFailedError } from "thread-completion";
import { CAUSE, textOf } from "../object/reason.js";
import type { Failable } from "./targets.js";

/** The reason to fail with, when `subject` has thrown. */
export const reasonFor = (subject: string, error: unknown): object => ({
  message: `${subject} threw: ${textOf(error)}`,
  [CAUSE]: error,
});

interface Crash {
  readonly threadId: number;
  readonly error: unknown;
  /** Whether it has been printed, or has ended a wait of this thread. */
  isKnown: boolean;
}

/** The crash that has failed a target, by the target's memory. */
const crashes = new WeakMap<object, Crash>();

function warn(crash: Crash): void {
  if (crash.isKnown) return;
  crash.isKnown = true;
  const { threadId, error } = crash;
  process.emitWarning(`worker ${threadId} threw while nothing waited for it: ${textOf(error)}`, {
    type: "WorkerErrorWarning",
    detail: inspect(error),
  });
}

/** The earlier crash that `error` only echoes, since that failed what this worker was waiting on. */
function crashBehind(error: unknown, targets: Failable[]): Crash | undefined {
  if (!(error instanceof CompletionFailedError)) return;
  const isBehind = (crash: Crash | undefined) =>
    crash && error.reason.startsWith(`worker ${crash.threadId} threw`);
  return targets.map(({ handle }) => crashes.get(handle?.buffer)).find(isBehind);
}

export function failWithError(targets: Failable[], threadId: number, error: unknown): void {
  const crash = crashBehind(error, targets) ?? { threadId, error, isKnown: false };
  const reason = reasonFor(`worker ${crash.threadId}`, crash.error);
  let isHeard = false;
  for (const target of targets) {
    const { waiters } = target.snapshot();
    const hasFailed = target.fail(reason);
    // The worker itself may have failed it, by `failOnOwnExit`.
    if (hasFailed || !crashes.has(target.handle.buffer)) crashes.set(target.handle.buffer, crash);
    if (!hasFailed) continue;
    isHeard ||= waiters.length > 0;
    crash.isKnown ||= waiters.some(({ thread }) => thread === ownThread);
  }
  if (!isHeard) warn(crash);
}
