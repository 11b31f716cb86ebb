// A completion's state word: the done counter.
//
// A completion stays in the counter until its consumer takes it with one compare-and-swap. Nobody
// carries it for anybody else, so none is lost or doubled whichever thread dies. It is fair because
// a wait may take only what is left over by the waits with older tickets.
//
//   0 … MAX_COUNT       open, with that many completions posted
//   FAILED | count      failed; the completions that are left can still be taken
//   RELEASED            after completeAll
//   RETIRED | epoch     closed for good by reinit, with FAILED kept if it was set

import { add, cas, load, peek, store } from "../host/atomics.js";
import { EPOCH, FAILED, MAX_COUNT, TICKET, UNSURE } from "../memory/layout.js";
import {
  advanceEpoch,
  isOverwritten,
  listFailure,
  recallOutcome,
  stateAt,
} from "../object/epoch.js";
import { failEpoch } from "../object/failure.js";
import type { Seat } from "../queue/seat.js";
import { isBusy, standingOf, wakeAll, wakeDue } from "../queue/table.js";
import type { Claim, Rule, Verdict } from "../wait/rule.js";

const RELEASED = 0x5000_0000;
const RETIRED = 0x6000_0000;

const isOpen = (state: number): boolean => state >>> 0 <= MAX_COUNT;
const isRetired = (state: number): boolean => (state & RETIRED) === RETIRED;
const countIn = (state: number): number => ((state & ~FAILED) > MAX_COUNT ? 0 : state & ~FAILED);

/** The current epoch. Finishes a `reinit` that another thread has begun, in case it died. */
function currentEpoch(words: Int32Array): number {
  for (;;) {
    const epoch = load(words, EPOCH);
    const state = load(words, stateAt(epoch));
    if (!isRetired(state)) return epoch;
    if (state < 0) listFailure(words, epoch);
    advanceEpoch(words, epoch, 0);
  }
}

/**
 * The epoch and the state are guesses: only the current word can be open or released, so the atomic
 * access confirms both. `isBusy` sees each wait whose queueing happens before this call. One that it
 * misses is concurrent with this call, and neither has the right to go first.
 */
export function takeAtOnce(words: Int32Array, count: number): boolean {
  const at = stateAt(peek(words, EPOCH));
  const state = peek(words, at);
  return state >= count && state <= MAX_COUNT
    ? !isBusy(words) && cas(words, at, state, state - count)
    : state === RELEASED && load(words, at) === RELEASED;
}

function poll(claim: Claim, seat?: Seat, wasAsked?: boolean): Verdict {
  const { words, epoch, count, takes, ticket } = claim;
  const at = stateAt(epoch);
  // A queued wait writes, so that the next signaller sees its slot.
  const state = seat ? add(words, at, 0) : load(words, at);
  if (isOverwritten(words, epoch)) return recallOutcome(words, epoch);
  if (count === 0) return "ok";
  const spare = countIn(state) - count;
  if (spare < 0) return state < 0 ? "failed" : state > MAX_COUNT ? "ok" : "pending";
  if (seat ? !seat.isFirst() : isBusy(words)) {
    const standing = standingOf(words, epoch, spare, seat ? ticket : load(words, TICKET), seat);
    if (standing === "unsure" && seat && !wasAsked) {
      // Whoever leaves after the next look finds the word set, or another has cleared it and woken us.
      store(words, UNSURE, 1);
      return poll(claim, seat, true);
    }
    if (standing !== "due") return standing;
  }
  if (!takes) return "ok";
  seat?.announceTaking();
  if (!cas(words, at, state, state - count)) return "again";
  // The failure now reaches the waits that what is left cannot meet.
  if (state < 0) wakeAll(words);
  return "ok";
}

/** Posts `count` completions, or none if they would be too many. "idle" says that nobody is queued. */
export function post(words: Int32Array, count: number): "idle" | "done" | "too-many" {
  // Guesses, so that the swap is the only atomic access.
  let epoch = peek(words, EPOCH);
  let state = peek(words, stateAt(epoch));
  if (state < 0 || state > MAX_COUNT - count || !cas(words, stateAt(epoch), state, state + count)) {
    epoch = currentEpoch(words);
    do {
      state = load(words, stateAt(epoch));
      if (!isOpen(state)) return "done";
      if (state + count > MAX_COUNT) return "too-many";
    } while (!cas(words, stateAt(epoch), state, state + count));
  }
  if (!isBusy(words)) return "idle";
  wakeDue(words, epoch, state + count);
  return "done";
}

export function release(words: Int32Array): boolean {
  const at = stateAt(currentEpoch(words));
  for (let state = load(words, at); isOpen(state); state = load(words, at)) {
    if (cas(words, at, state, RELEASED)) {
      if (isBusy(words)) wakeAll(words);
      return true;
    }
  }
  return false;
}

export function reset(words: Int32Array): void {
  const epoch = currentEpoch(words);
  const at = stateAt(epoch);
  for (let state = load(words, at); !isRetired(state); state = load(words, at)) {
    const retired = (state & FAILED) | RETIRED | (epoch & 0x0fff_ffff);
    if (!cas(words, at, state, isOpen(state) ? 0 : retired)) continue;
    if (isOpen(state)) return;
    // Waits that stood behind a failed epoch's last completions have not been woken yet.
    if (isBusy(words)) wakeAll(words);
    break;
  }
  currentEpoch(words);
}

export const counterRule: Rule = {
  takeAtOnce,
  begin(claim) {
    claim.epoch = currentEpoch(claim.words);
  },
  poll,
  passOn(words, epoch, wereServed) {
    // A take leaves the others as much as they had, and matters only to one who could not tell.
    if (wereServed && !(load(words, UNSURE) && cas(words, UNSURE, 1, 0))) return;
    const count = countIn(add(words, stateAt(epoch), 0));
    if (count) wakeDue(words, epoch, count);
  },
  fail: (words, reason) => failEpoch(words, currentEpoch(words), reason, isOpen),
  status(words) {
    const state = load(words, stateAt(currentEpoch(words)));
    const pending = countIn(state);
    return {
      state: state < 0 ? "failed" : pending ? "done" : state ? "released" : "not-done",
      pending,
      room: isOpen(state) || pending ? Infinity : 0,
    };
  },
};
