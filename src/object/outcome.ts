// From a wait's outcome to what its caller gets.

import { load } from "../host/atomics.js";
import { CAPACITY } from "../memory/layout.js";
import type { Outcome } from "../wait/rule.js";
import type { Wait } from "../wait/wait.js";
import { CompletionFailedError } from "./errors.js";
import { reasonOf } from "./failure.js";
import { decodeReason } from "./reason.js";

/** The error that an outcome stands for, if any. */
export function errorFor({ region, words, epoch }: Wait, outcome: string): Error | undefined {
  if (outcome === "no-room") {
    return new RangeError(
      `${region.label} already has ${load(words, CAPACITY)} threads waiting; ` +
        "create it with a larger maxWaiters",
    );
  }
  if (outcome !== "failed") return;
  const [reason, cause] = decodeReason(
    reasonOf(words, epoch) ?? "later failures have overwritten the reason",
  );
  return new CompletionFailedError(region.name, reason, region.label, cause);
}

/** Returns an outcome that is a result, and throws one that is an error. */
export function resultOf(wait: Wait, outcome: Outcome): Outcome {
  const error = outcome !== "ok" && errorFor(wait, outcome);
  if (error) throw error;
  return outcome;
}

/** The same for an async wait: makes the callback that settles its promise. */
export const settling =
  (
    wait: Wait,
    signal: AbortSignal | undefined,
    resolve: (outcome: Outcome) => void,
    reject: (error: unknown) => void,
  ) =>
  (outcome: Outcome): void => {
    const error = errorFor(wait, outcome);
    if (error || outcome === "aborted") reject(error ?? signal?.reason);
    else resolve(outcome);
  };
