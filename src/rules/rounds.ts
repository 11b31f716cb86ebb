// A barrier's state word: the number of arrivals so far, with FAILED once it is broken. Divided by
// the number of parties it gives the round, so one swap both fills a round and opens the next, and
// a break, which freezes the word, cannot reach a round that was full.

import { add, cas, load, peek } from "../host/atomics.js";
import { threadId } from "../host/thread.js";
import { EPOCH, FAILED, MAX_COUNT, PARTIES } from "../memory/layout.js";
import type { Seat } from "../queue/seat.js";
import { isBusy, wakeAll } from "../queue/table.js";
import { advanceEpoch, isOverwritten, stateAt } from "./epoch.js";
import { failEpoch } from "./failure.js";
import type { Claim, Rule, Verdict } from "./rule.js";

// PARTIES is written before the handle exists, so plain reads of it will do. All others are atomic.
const roundOf = (words: Int32Array, state: number): number =>
  ((state & ~FAILED) / peek(words, PARTIES)) | 0;

/** The state in which the round after `round` starts. Rounds are only compared for equality. */
function startAfter(words: Int32Array, round: number): number {
  const start = (round + 1) * peek(words, PARTIES);
  return start < MAX_COUNT ? start : 0;
}

function poll({ words, epoch, round }: Claim, seat?: Seat): Verdict {
  // A queued wait writes, so that the last party to arrive sees its slot.
  const state = seat ? add(words, stateAt(epoch), 0) : load(words, stateAt(epoch));
  // Every epoch ends broken, and nothing is left to tell whether this round was full before that.
  if (isOverwritten(words, epoch)) return "failed";
  return roundOf(words, state) !== round ? "ok" : state < 0 ? "failed" : "pending";
}

export function repair(words: Int32Array): void {
  const epoch = load(words, EPOCH);
  const state = load(words, stateAt(epoch));
  if (state < 0) advanceEpoch(words, epoch, startAfter(words, roundOf(words, state)));
}

export const roundsRule: Rule = {
  begin(wait) {
    const { words } = wait;
    for (;;) {
      wait.epoch = load(words, EPOCH);
      const at = stateAt(wait.epoch);
      const state = load(words, at);
      wait.round = roundOf(words, state);
      if (state < 0) return;
      const isLast = roundOf(words, state + 1) !== wait.round;
      if (cas(words, at, state, isLast ? startAfter(words, wait.round) : state + 1)) {
        if (isLast && isBusy(words)) wakeAll(words);
        return;
      }
    }
  },
  poll,
  abandon(wait, ending) {
    const { words } = wait;
    const at = stateAt(wait.epoch);
    const isOpen = (state: number): boolean => state >= 0 && roundOf(words, state) === wait.round;
    if (ending === "no-room") {
      // Bad input changes nothing, so the arrival is taken back.
      for (let state = load(words, at); isOpen(state); state = load(words, at)) {
        if (cas(words, at, state, state - 1)) return ending;
      }
    } else {
      const what = ending === "timed-out" ? "timed out" : `was ${ending}`;
      if (failEpoch(words, wait.epoch, `a party on thread ${threadId} ${what}`, isOpen)) {
        return ending;
      }
    }
    // The round has filled or broken first.
    return poll(wait) === "ok" ? "ok" : ending === "aborted" ? ending : "failed";
  },
  fail: (words, reason) => failEpoch(words, load(words, EPOCH), reason, (state) => state >= 0),
  status(words) {
    const state = load(words, stateAt(load(words, EPOCH)));
    const parties = peek(words, PARTIES);
    return {
      state: state < 0 ? "failed" : "not-done",
      pending: parties - ((state & ~FAILED) % parties),
      room: state < 0 ? 0 : state % parties,
    };
  },
};
