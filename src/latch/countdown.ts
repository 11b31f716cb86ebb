// A latch's state word: the count that is left, with FAILED once it has failed. A latch never
// reopens, so it stays in epoch 0.

import { add, cas, load } from "../host/atomics.js";
import { FAILED, MAX_COUNT, STATES } from "../memory/layout.js";
import { failEpoch } from "../object/failure.js";
import { isBusy, wakeAll } from "../queue/table.js";
import type { Rule } from "../wait/rule.js";

/** Lowers the count, unless it has failed or is less than `by`. Returns the state before. */
export function countDown(words: Int32Array, by: number): number {
  for (;;) {
    const count = load(words, STATES);
    if (count < by) return count;
    if (cas(words, STATES, count, count - by)) {
      if (count === by && isBusy(words)) wakeAll(words);
      return count;
    }
  }
}

/** Raises the count, unless it has failed, is zero or would be too high. Returns the state before. */
export function countUp(words: Int32Array, by: number): number {
  for (;;) {
    const count = load(words, STATES);
    if (count <= 0 || count + by > MAX_COUNT || cas(words, STATES, count, count + by)) return count;
  }
}

export const countdownRule: Rule = {
  begin() {},
  poll({ words }, seat) {
    // A queued wait writes, so that the last thread to count down sees its slot.
    const state = seat ? add(words, STATES, 0) : load(words, STATES);
    return state < 0 ? "failed" : state ? "pending" : "ok";
  },
  fail: (words, reason) => failEpoch(words, 0, reason, (state) => state > 0),
  status(words) {
    const state = load(words, STATES);
    return {
      state: state < 0 ? "failed" : state ? "not-done" : "released",
      pending: state & ~FAILED,
      room: state > 0 ? Infinity : 0,
    };
  },
};
