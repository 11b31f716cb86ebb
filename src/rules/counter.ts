// A completion's state word: the done counter.
//
// A completion stays in the counter until its consumer takes it with one compare-and-swap. Nobody
// carries it for anybody else, so none is lost or doubled whichever thread dies. It is fair because
// a wait may take only while the counter exceeds the number of waits with older tickets.
//
//   0 … MAX_COUNT       open, with that many completions posted
//   FAILED | count      failed; the completions that are left can still be taken
//   RELEASED            after completeAll
//   RETIRED | epoch     closed for good by reinit, with FAILED kept if it was set

import { add, cas, load, peek } from "../host/atomics.js";
import { EPOCH, FAILED, MAX_COUNT, TICKET } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { isBusy, standingOf, wakeAll, wakeDue } from "../queue/table.js";
import { type Lane, refreshQueue, releaseAll, stepOwnLane } from "../waiting/lane.js";
import type { Rule, Verdict } from "../waiting/wait.js";
import { advanceEpoch, isOverwritten, listFailure, recallOutcome, stateAt } from "./epoch.js";
import { failEpoch } from "./failure.js";

const RELEASED = 0x5000_0000;
const RETIRED = 0x6000_0000;
/** How often a newcomer looks again at a thread that is half way through taking. */
const UNSURE_RETRIES = 10_000;

const isOpen = (state: number): boolean => state >>> 0 <= MAX_COUNT;
const isRetired = (state: number): boolean => (state & RETIRED) === RETIRED;
const countIn = (state: number): number => ((state & ~FAILED) > MAX_COUNT ? 0 : state & ~FAILED);

/** The current epoch. Finishes a `reinit` that another thread has begun, in case it died. */
export function currentEpoch(words: Int32Array): number {
  for (;;) {
    const epoch = load(words, EPOCH);
    const state = peek(words, stateAt(epoch));
    if (!isRetired(state)) return epoch;
    if (state < 0) listFailure(words, epoch);
    advanceEpoch(words, epoch, 0);
  }
}

/** The fast path of a wait. False means only that the slow path must decide. */
export function takeAtOnce(words: Int32Array): boolean {
  const at = stateAt(peek(words, EPOCH));
  const state = peek(words, at);
  return state > 0 && state <= MAX_COUNT
    ? !isBusy(words) && cas(words, at, state, state - 1)
    : state === RELEASED && load(words, at) === RELEASED;
}

function look(region: Region, epoch: number, consume: boolean, lane?: Lane): Verdict {
  const { words } = region;
  const at = stateAt(epoch);
  // A queued wait writes, so that the next signaller sees its slot.
  const state = lane ? add(words, at, 0) : load(words, at);
  if (isOverwritten(words, epoch)) return recallOutcome(words, epoch);
  const count = countIn(state);
  if (count === 0) return state < 0 ? "failed" : state ? "ok" : "pending";
  if (lane || isBusy(words)) {
    const ticket = lane?.head?.ticket ?? load(words, TICKET);
    const standing = standingOf(words, epoch, count, ticket, lane?.slot);
    if (standing !== "due") return standing;
  }
  if (!consume) return "ok";
  lane?.announceTaking();
  if (!cas(words, at, state, state - 1)) return "again";
  // That was the last completion before a failure, which now reaches everybody else.
  if (state - 1 === FAILED) wakeAll(words);
  return "ok";
}

/** Looks at the counter from behind everybody who is queued. Never answers "again". */
export function lookAsNewcomer(region: Region, epoch: number, consume: boolean): Verdict {
  const { words } = region;
  if (isBusy(words) && peek(words, stateAt(epoch))) refreshQueue(region);
  for (let retries = 0; ; ) {
    const verdict = look(region, epoch, consume);
    if (verdict !== "again" && (verdict !== "unsure" || ++retries > UNSURE_RETRIES)) return verdict;
  }
}

export function post(region: Region, count: number): void {
  const { words } = region;
  // A guess, so that the swap is the only atomic access.
  let epoch = peek(words, EPOCH);
  let state = peek(words, stateAt(epoch));
  if (state < 0 || state > MAX_COUNT - count || !cas(words, stateAt(epoch), state, state + count)) {
    epoch = currentEpoch(words);
    do {
      state = load(words, stateAt(epoch));
      if (!isOpen(state)) return;
      if (state + count > MAX_COUNT) throw overflowError(region);
    } while (!cas(words, stateAt(epoch), state, state + count));
  }
  if (isBusy(words)) {
    wakeDue(words, epoch, state + count);
    stepOwnLane(region);
  }
}

const overflowError = ({ label }: Region): RangeError =>
  new RangeError(
    `${label} would hold more than 2^30 completions; consume some, or use completeAll()`,
  );

export function release(region: Region): boolean {
  const { words } = region;
  const at = stateAt(currentEpoch(words));
  for (let state = load(words, at); isOpen(state); state = load(words, at)) {
    if (cas(words, at, state, RELEASED)) {
      if (isBusy(words)) releaseAll(region);
      return true;
    }
  }
  return false;
}

export function reset(region: Region): void {
  const { words } = region;
  stepOwnLane(region);
  const epoch = currentEpoch(words);
  const at = stateAt(epoch);
  for (let state = load(words, at); !isRetired(state); state = load(words, at)) {
    const retired = (state & FAILED) | RETIRED | (epoch & 0x0fff_ffff);
    if (!cas(words, at, state, isOpen(state) ? 0 : retired)) continue;
    if (isOpen(state)) return;
    // Waits that stood behind a failed epoch's last completions have not been woken yet.
    if (isBusy(words)) releaseAll(region);
    break;
  }
  currentEpoch(words);
}

export const counterRule: Rule = {
  exclusive: true,
  begin(wait) {
    wait.epoch = currentEpoch(wait.region.words);
  },
  poll: ({ region, epoch }, lane) =>
    lane ? look(region, epoch, true, lane) : lookAsNewcomer(region, epoch, true),
  passOn: (words, epoch) => wakeDue(words, epoch, countIn(add(words, stateAt(epoch), 0))),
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
