// Handles an error that ends a worker. The error fails the targets, and is printed as a warning if
// no wait will report it.

import { inspect } from "node:util";
import { threadId as ownThread } from "node:worker_threads";
import { CAUSE, textOf } from "../../core/object/reason.js";
import { CompletionFailedError } from "../../primitives/public.js";
import type { Failable } from "./targets.js";

/** The reason to fail with, when `subject` has thrown. */
export const reasonFor = (subject: string, error: unknown): object => ({
  message: `${subject} threw: ${textOf(error)}`,
  [CAUSE]: error,
});

interface Crash {
  readonly threadId: number;
  readonly error: unknown;
  /** Whether the error has been printed, or has ended a wait of this thread. */
  isKnown: boolean;
}

/** The crash that has failed each target, by the target's buffer. */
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

/**
 * Finds an earlier crash that `error` merely repeats: that crash failed an object, and this worker
 * then threw because it was waiting on the object.
 */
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
    // The worker itself may already have failed the target, through `failOnOwnExit`.
    if (hasFailed || !crashes.has(target.handle.buffer)) crashes.set(target.handle.buffer, crash);
    if (!hasFailed) continue;
    isHeard ||= waiters.length > 0;
    crash.isKnown ||= waiters.some(({ thread }) => thread === ownThread);
  }
  if (!isHeard) warn(crash);
}
