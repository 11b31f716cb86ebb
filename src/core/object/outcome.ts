// Turns a wait's outcome into what its caller gets: a result, an exception or a rejection.

import { maxWaitersIn, type Region } from "../memory/region.js";
import { runAsync } from "../wait/async.js";
import { block } from "../wait/blocking.js";
import type { Outcome } from "../wait/rule.js";
import type { Wait } from "../wait/wait.js";
import { CompletionFailedError } from "./errors.js";
import { reasonOf } from "./failure.js";
import { originOf } from "./origin.js";
import { decodeReason } from "./reason.js";

type Resolve = (outcome: Outcome) => void;
type Reject = (error: unknown) => void;

export function failureOf(region: Region, epoch: number): Error {
  const encoded = reasonOf(region, epoch) ?? "later failures have overwritten the reason";
  const [reason, cause] = decodeReason(encoded);
  const error = new CompletionFailedError(region.name, reason, region.label, cause);
  const origin = originOf(region, encoded);
  if (origin) error.stack += `\nCaused by: ${origin}`;
  return error;
}

/** The error that an outcome stands for, if any. */
export function errorFor({ rule: { region }, epoch }: Wait, outcome: Outcome): Error | undefined {
  if (outcome === "failed") return failureOf(region, epoch);
  if (outcome !== "queue-full") return;
  return new RangeError(
    `${region.label} already has ${maxWaitersIn(region.header)} threads waiting; ` +
      "create it with a larger maxWaiters",
  );
}

/** Blocks until the wait ends. Returns the outcome, or throws if that stands for an error. */
export function waitFor(wait: Wait): Outcome {
  const outcome = block(wait);
  const error = errorFor(wait, outcome);
  if (error) throw error;
  return outcome;
}

/** Resolves or rejects a promise, according to the outcome. */
export function report(wait: Wait, outcome: Outcome, resolve: Resolve, reject: Reject): void {
  const error = errorFor(wait, outcome);
  if (error || outcome === "aborted") reject(error ?? wait.settings.signal?.reason);
  else resolve(outcome);
}

/** Like `waitFor`, without blocking. Returns the function that aborts it, if it had to queue. */
export function waitAsyncFor(
  wait: Wait,
  resolve: Resolve,
  reject: Reject,
): (() => void) | undefined {
  const { signal } = wait.settings;
  if (signal?.aborted) return void reject(signal.reason);
  return runAsync(wait, (outcome) => report(wait, outcome, resolve, reject));
}
