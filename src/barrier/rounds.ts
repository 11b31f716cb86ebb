// A barrier's state word: the number of arrivals so far, with FAILED once it is broken. Divided by
// the number of parties it gives the round, so one swap both fills a round and opens the next, and
// a break, which freezes the word, cannot reach a round that was full.
//
//   arrivals                    open
//   ACTING | arrivals           the last party runs its action, and is not counted until that is over
//   FAILED | arrivals           broken, until `reinit` or `reset`
//   FAILED | RENEW | arrivals   broken by `reset`; whoever sees it opens the next epoch

import { add, cas, load, peek } from "../host/atomics.js";
import { threadId } from "../host/thread.js";
import { EPOCH, MAX_COUNT, PARTIES } from "../memory/layout.js";
import { advanceEpoch, isOverwritten, stateAt } from "../object/epoch.js";
import { failEpoch } from "../object/failure.js";
import type { Seat } from "../queue/seat.js";
import { isBusy, wakeAll } from "../queue/table.js";
import type { Claim, Rule, Verdict } from "../wait/rule.js";

const ACTING = MAX_COUNT;
const RENEW = MAX_COUNT;
const ARRIVALS = MAX_COUNT - 1;

export interface Party extends Claim {
  /** The round in which it arrived. */
  round: number;
  /** Whether it came during an action. It has not arrived then, and must once that round is over. */
  isEarly: boolean;
  /** Runs if it is the last. To throw, it must first break the round. */
  act: ((breakRound: (reason: string) => void) => void) | undefined;
}

// PARTIES is written before the handle exists, so plain reads of it will do. All others are atomic.
const roundOf = (words: Int32Array, state: number): number =>
  ((state & ARRIVALS) / peek(words, PARTIES)) | 0;

const arrivedIn = (words: Int32Array, state: number): number =>
  (state & ARRIVALS) % peek(words, PARTIES);

/** The state in which the round after `round` starts. Rounds are only compared for equality. */
function startAfter(words: Int32Array, round: number): number {
  const parties = peek(words, PARTIES);
  return (round + 2) * parties <= MAX_COUNT ? (round + 1) * parties : 0;
}

const isRenewing = (state: number): boolean => state < 0 && (state & RENEW) !== 0;
const stopActing = (state: number): number => state & ~ACTING;

function poll({ words, epoch, round }: Party, seat?: Seat): Verdict {
  // A queued wait writes, so that the last party to arrive sees its slot.
  const state = seat ? add(words, stateAt(epoch), 0) : load(words, stateAt(epoch));
  // Every epoch ends broken, and nothing is left to tell whether this round was full before that.
  if (isOverwritten(words, epoch)) return "failed";
  return roundOf(words, state) !== round ? "ok" : state < 0 ? "failed" : "pending";
}

export function repair(words: Int32Array, epoch = load(words, EPOCH)): void {
  const state = load(words, stateAt(epoch));
  if (state < 0) advanceEpoch(words, epoch, startAfter(words, roundOf(words, state)));
}

/** The current epoch. Finishes a `reset` that another thread has begun, in case it died. */
function currentEpoch(words: Int32Array): number {
  for (;;) {
    const epoch = load(words, EPOCH);
    if (!isRenewing(load(words, stateAt(epoch)))) return epoch;
    repair(words, epoch);
  }
}

export function reset(words: Int32Array, reason: string): void {
  const epoch = currentEpoch(words);
  // An empty round is left as it is.
  const isBegun = (state: number): boolean =>
    state >= ACTING || (state > 0 && arrivedIn(words, state) > 0);
  failEpoch(words, epoch, reason, isBegun, (state) => state | RENEW);
  repair(words, epoch);
}

/** Runs the last party's action, and fills the round unless it has broken meanwhile. */
function act(party: Party, acting: number): void {
  const { words, epoch, round } = party;
  const isActing = (state: number): boolean => state === acting && !isOverwritten(words, epoch);
  party.act?.((reason) => failEpoch(words, epoch, reason, isActing, stopActing));
  // The action may have used the same instance.
  Object.assign(party, { epoch, round, isEarly: false });
  if (!isActing(load(words, stateAt(epoch)))) return;
  if (cas(words, stateAt(epoch), acting, startAfter(words, round)) && isBusy(words)) wakeAll(words);
}

export const roundsRule: Rule = {
  begin(party: Party) {
    const { words } = party;
    for (;;) {
      party.epoch = load(words, EPOCH);
      const at = stateAt(party.epoch);
      const state = load(words, at);
      party.round = roundOf(words, state);
      party.isEarly = state >= ACTING;
      if (isRenewing(state) || isOverwritten(words, party.epoch)) repair(words, party.epoch);
      else if (state < 0 || party.isEarly) return;
      else if (arrivedIn(words, state) + 1 < peek(words, PARTIES)) {
        if (cas(words, at, state, state + 1)) return;
      } else if (party.act) {
        if (cas(words, at, state, state | ACTING)) return act(party, state | ACTING);
      } else if (cas(words, at, state, startAfter(words, party.round))) {
        if (isBusy(words)) wakeAll(words);
        return;
      }
    }
  },
  poll,
  abandon(party: Party, ending) {
    const { words, epoch } = party;
    const at = stateAt(epoch);
    const isOpen = (state: number): boolean => state >= 0 && roundOf(words, state) === party.round;
    if (ending === "no-room") {
      if (party.isEarly) return ending;
      // Bad input changes nothing, so the arrival is taken back, unless an action counts on it.
      for (let state = load(words, at); isOpen(state) && state < ACTING; state = load(words, at)) {
        if (cas(words, at, state, state - 1)) return ending;
      }
    }
    const what =
      ending === "timed-out"
        ? "timed out"
        : ending === "no-room"
          ? "found no room"
          : `was ${ending}`;
    if (failEpoch(words, epoch, `a party on thread ${threadId} ${what}`, isOpen, stopActing)) {
      return ending;
    }
    // The round has filled or broken first.
    return poll(party) === "ok" ? "ok" : ending === "aborted" ? ending : "failed";
  },
  fail(words, reason) {
    for (;;) {
      const epoch = currentEpoch(words);
      if (failEpoch(words, epoch, reason, (state) => state >= 0, stopActing)) return true;
      // A `reset` that got in between has left the barrier whole.
      if (!isRenewing(load(words, stateAt(epoch)))) return false;
    }
  },
  status(words) {
    const state = load(words, stateAt(currentEpoch(words)));
    const arrived = arrivedIn(words, state);
    return {
      state: state < 0 ? "failed" : "not-done",
      pending: state >= ACTING ? 0 : peek(words, PARTIES) - arrived,
      room: state < 0 ? 0 : state >= ACTING ? Infinity : arrived,
    };
  },
};
