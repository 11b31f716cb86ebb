// A completion's rule. Its state word is the done counter.
//
// A completion stays in the counter until its consumer takes it with one compare-and-swap. No
// thread ever holds a completion for another, so none is lost or doubled whichever thread dies. The
// order is fair because a wait may take only what is left over by the waits with older tickets.
//
//   0 … MAX_COUNT       open, with that many completions posted
//   FAILED | count      failed; the completions that are left can still be taken
//   RELEASED            after completeAll
//   RETIRED | epoch     closed for good by reinit, with FAILED kept if it was set

import { FAILED, MAX_COUNT, TICKET } from "../../core/memory/layout.js";
import { advanceEpoch, EPOCH, isOverwritten, stateAt } from "../../core/object/epoch.js";
import { failEpoch } from "../../core/object/failure.js";
import { EVICTED, sweep } from "../../core/queue/eviction.js";
import { eligibilityOf, isBusy, wakeAll, wakeDue } from "../../core/queue/queue.js";
import type { Registration } from "../../core/queue/registration.js";
import { context } from "../../core/wait/context.js";
import { type PolledWait, type PollResult, Rule, type Status } from "../../core/wait/rule.js";
import { add, cas, load, peek, store } from "../../host/atomics.js";
import { now } from "../../host/time.js";
import { listFailure, recallOutcome } from "./history.js";
import { UNSURE } from "./memory.js";

/** How many times `tryWait` polls again while a thread ahead is half way through taking. */
const UNSURE_RETRIES = 10_000;

const RELEASED = 0x5000_0000;
const RETIRED = 0x6000_0000;

const isOpen = (state: number): boolean => state >>> 0 <= MAX_COUNT;
const isRetired = (state: number): boolean => (state & RETIRED) === RETIRED;
const countIn = (state: number): number => ((state & ~FAILED) > MAX_COUNT ? 0 : state & ~FAILED);

export class Counter extends Rule {
  /**
   * The fast path of an uncontended wait. False means only that `begin` must decide.
   *
   * The plain reads of the epoch and the state are guesses. Only the current epoch's word can be
   * open or released, so the atomic access confirms both. `isBusy` sees every wait whose queueing
   * happens before this call. A wait that it misses is concurrent with this call, so neither has
   * the right to go first.
   */
  takeAtOnce(count: number): boolean {
    const { own } = this;
    const at = stateAt(peek(own, EPOCH));
    const state = peek(own, at);
    return state >= count && state <= MAX_COUNT
      ? !isBusy(this.queue) && cas(own, at, state, state - count)
      : state === RELEASED && load(own, at) === RELEASED;
  }

  /**
   * Before a wait gives up because of waiters ahead of it, this evicts any of them that are dead,
   * and polls again.
   */
  override begin(wait: PolledWait, isLast: boolean): PollResult {
    wait.epoch = this.currentEpoch();
    for (;;) {
      const result = this.poll(wait);
      const isHeldUp = isLast && (result === "behind" || result === "unsure");
      if (isHeldUp && sweep(this.region, context().lastSeen, now(), true) === EVICTED) continue;
      if (result !== "again") return result;
    }
  }

  /**
   * Polls for a call that cannot queue, retrying while a thread ahead is in the middle of a take.
   */
  decide(wait: PolledWait): PollResult {
    let result = this.begin(wait, true);
    for (let retries = UNSURE_RETRIES; result === "again" || (result === "unsure" && retries--); ) {
      result = this.poll(wait);
    }
    return result;
  }

  poll(wait: PolledWait, registration?: Registration): PollResult {
    const result = this.take(wait, registration);
    if (result !== "unsure" || !registration) return result;
    // Ask to be woken when the wait ahead has taken, and then poll again. A waiter that leaves
    // after that poll finds UNSURE set, unless another has already cleared it and woken this
    // thread.
    store(this.own, UNSURE, 1);
    return this.take(wait, registration);
  }

  private take(
    { epoch, count, takes, ticket }: PolledWait,
    registration: Registration | undefined,
  ): PollResult {
    const { own, queue } = this;
    const at = stateAt(epoch);
    // A queued wait reads by adding zero. That write makes the next signaller see its slot.
    const state = registration ? add(own, at, 0) : load(own, at);
    if (isOverwritten(own, epoch)) return recallOutcome(own, epoch);
    if (count === 0) return "ok";
    const spare = countIn(state) - count;
    if (spare < 0) return state < 0 ? "failed" : state > MAX_COUNT ? "ok" : "pending";
    if (registration ? !registration.isFirst() : isBusy(queue)) {
      const eligibility = eligibilityOf(
        queue,
        epoch,
        spare,
        registration ? ticket : load(queue, TICKET),
        registration,
      );
      if (eligibility !== "due") return eligibility;
    }
    // A wait ahead may have taken, and left the queue, since the state was read.
    if (!takes) return load(own, at) === state ? "ok" : "again";
    registration?.announceTaking();
    if (!cas(own, at, state, state - count)) return "again";
    // The object has failed, so any wait that needs more than is now left must wake and fail.
    if (state < 0) wakeAll(queue);
    return "ok";
  }

  /**
   * A spinning wait has no ticket, so it stops once others queue, or they would all overtake it.
   */
  override maySpin(): boolean {
    return !isBusy(this.queue);
  }

  override passOn(epoch: number, wasServed: boolean): void {
    const { own } = this;
    // When a wait takes what was due to it, those behind it have as much due to them as before.
    // Only a wait that was unsure needs to be woken.
    if (wasServed && !(load(own, UNSURE) && cas(own, UNSURE, 1, 0))) return;
    const count = countIn(add(own, stateAt(epoch), 0));
    if (count) wakeDue(this.queue, epoch, count);
  }

  /** Posts `count` completions. Returns false, and posts none, if they would be too many. */
  post(count: number): boolean {
    const { own, queue } = this;
    // These plain reads are guesses that the swap confirms, so the swap is the only atomic access.
    let epoch = peek(own, EPOCH);
    let state = peek(own, stateAt(epoch));
    if (state < 0 || state > MAX_COUNT - count || !cas(own, stateAt(epoch), state, state + count)) {
      epoch = this.currentEpoch();
      do {
        state = load(own, stateAt(epoch));
        if (!isOpen(state)) return true;
        if (state + count > MAX_COUNT) return false;
      } while (!cas(own, stateAt(epoch), state, state + count));
    }
    if (isBusy(queue)) wakeDue(queue, epoch, state + count);
    return true;
  }

  release(): boolean {
    const { own, queue } = this;
    const at = stateAt(this.currentEpoch());
    for (let state = load(own, at); isOpen(state); state = load(own, at)) {
      if (cas(own, at, state, RELEASED)) {
        if (isBusy(queue)) wakeAll(queue);
        return true;
      }
    }
    return false;
  }

  reset(): void {
    const { own, queue } = this;
    const epoch = this.currentEpoch();
    const at = stateAt(epoch);
    for (let state = load(own, at); !isRetired(state); state = load(own, at)) {
      const retired = (state & FAILED) | RETIRED | (epoch & 0x0fff_ffff);
      if (!cas(own, at, state, isOpen(state) ? 0 : retired)) continue;
      if (isOpen(state)) return;
      // Waits that were queued behind the last completions of a failed epoch are still asleep.
      if (isBusy(queue)) wakeAll(queue);
      break;
    }
    this.currentEpoch();
  }

  fail(reason: string): boolean {
    const epoch = this.currentEpoch();
    return failEpoch(this.region, epoch, stateAt(epoch), reason, isOpen);
  }

  status(): Status {
    const epoch = this.currentEpoch();
    const state = load(this.own, stateAt(epoch));
    const pending = countIn(state);
    return {
      state: state < 0 ? "failed" : pending ? "done" : state ? "released" : "not-done",
      pending,
      maxWaits: isOpen(state) || pending ? Infinity : 0,
      epoch,
    };
  }

  /** Returns the current epoch, first finishing any `reinit` under way, in case its thread died. */
  private currentEpoch(): number {
    const { own } = this;
    for (;;) {
      const epoch = load(own, EPOCH);
      const state = load(own, stateAt(epoch));
      if (!isRetired(state)) return epoch;
      if (state < 0) listFailure(own, epoch);
      advanceEpoch(own, epoch, 0);
    }
  }
}
