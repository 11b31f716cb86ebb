// Records the latest epochs that failed. A wait that runs so late that its epoch's state word has
// been reused finds its outcome here.

import { EPOCH } from "../../core/object/epoch.js";
import { cas, load } from "../../host/atomics.js";
import { FAILURE_WORDS, FAILURES } from "./memory.js";

/** The entry of FAILURES that lies furthest before `epoch`, as its index and value. */
function oldestFailure(own: Int32Array, epoch: number): [at: number, value: number] {
  let oldest: [number, number] = [FAILURES, epoch];
  for (let at = FAILURES; at < FAILURES + FAILURE_WORDS; at++) {
    const value = load(own, at);
    if ((epoch - value) >>> 0 > (epoch - oldest[1]) >>> 0) oldest = [at, value];
  }
  return oldest;
}

function isListed(own: Int32Array, epoch: number): boolean {
  for (let at = FAILURES; at < FAILURES + FAILURE_WORDS; at++) {
    if (load(own, at) === ((epoch + 1) | 0)) return true;
  }
  return false;
}

/**
 * Records a failed epoch in place of the oldest entry, before the next epoch opens. If several
 * threads try at once, they all pick the same entry, so only one swap succeeds.
 */
export function listFailure(own: Int32Array, epoch: number): void {
  const [at, value] = oldestFailure(own, epoch + 1);
  if (!isListed(own, epoch) && load(own, EPOCH) === epoch) cas(own, at, value, epoch + 1);
}

/**
 * The outcome of an epoch whose state word has been reused. Failures drop off the list oldest
 * first. So the epoch was released if it is not listed and a later read still finds an earlier
 * failure listed. Otherwise the epoch failed or its outcome is unknown, and "failed" is the safe
 * answer.
 */
export function recallOutcome(own: Int32Array, epoch: number): "ok" | "failed" {
  if (isListed(own, epoch)) return "failed";
  const [, oldest] = oldestFailure(own, load(own, EPOCH) + 1);
  return ((oldest - epoch) | 0) <= 0 ? "ok" : "failed";
}
