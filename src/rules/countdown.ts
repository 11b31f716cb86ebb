// A latch's state word: the count that is left, with FAILED once it has failed. A latch never
// reopens, so it stays in epoch 0.

import { add, cas, load } from "../host/atomics.js";
import { FAILED, STATES } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { isBusy } from "../queue/table.js";
import { releaseAll } from "../waiting/lane.js";
import type { Rule } from "../waiting/wait.js";
import { failEpoch } from "./failure.js";

export function countDown(region: Region, by: number): void {
  const { words } = region;
  for (let count = load(words, STATES); count >= 0; count = load(words, STATES)) {
    if (by > count) {
      throw new RangeError(`${region.label} cannot count down by ${by}: its count is ${count}`);
    }
    if (cas(words, STATES, count, count - by)) {
      if (count === by && isBusy(words)) releaseAll(region);
      return;
    }
  }
}

export const countdownRule: Rule = {
  exclusive: false,
  begin() {},
  poll({ region: { words } }, lane) {
    // A queued wait writes, so that the last thread to count down sees its slot.
    const state = lane ? add(words, STATES, 0) : load(words, STATES);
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
