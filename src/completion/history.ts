// Which epochs failed, for a wait that runs so late that its epoch's state word is overwritten.

import { cas, load } from "../host/atomics.js";
import { EPOCH } from "../object/epoch.js";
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
 * Lists a failed epoch in place of the oldest, before the next one opens. Of several threads that
 * try, all pick the same entry, so one swap succeeds.
 */
export function listFailure(own: Int32Array, epoch: number): void {
  const [at, value] = oldestFailure(own, epoch + 1);
  if (!isListed(own, epoch) && load(own, EPOCH) === epoch) cas(own, at, value, epoch + 1);
}

/**
 * The outcome of an epoch whose state word is overwritten. Failures leave the list oldest first, so
 * it was released if it is not listed and, after that, an earlier one still is. Otherwise it failed,
 * or nothing tells, and failure is the safe answer.
 */
export function recallOutcome(own: Int32Array, epoch: number): "ok" | "failed" {
  if (isListed(own, epoch)) return "failed";
  const [, oldest] = oldestFailure(own, load(own, EPOCH) + 1);
  return ((oldest - epoch) | 0) <= 0 ? "ok" : "failed";
}
