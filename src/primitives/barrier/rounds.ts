// A barrier's rule. The state word counts the arrivals so far, and has FAILED set once the barrier
// is broken. That count divided by the number of parties gives the round. So one swap both fills a
// round and opens the next, and a break, which freezes the word, cannot affect a round that was
// full.
//
//   arrivals                    open
//   ACTING | arrivals           the last party is running its action, and is not yet counted
//   FAILED | arrivals           broken, until `reinit` or `reset`
//   FAILED | RENEW | arrivals   broken by `reset`; whoever sees it opens the next epoch

import { MAX_COUNT } from "../../core/memory/layout.js";
import type { Shape } from "../../core/memory/region.js";
import {
  advanceEpoch,
  EPOCH,
  EPOCH_WORDS,
  isOverwritten,
  stateAt,
} from "../../core/object/epoch.js";
import { failEpoch } from "../../core/object/failure.js";
import { failWith } from "../../core/object/origin.js";
import { isBusy, wakeAll } from "../../core/queue/queue.js";
import type { Registration } from "../../core/queue/registration.js";
import { context, waitListAt } from "../../core/wait/context.js";
import {
  type Ending,
  type Outcome,
  type PolledWait,
  type PollResult,
  Rule,
  type Status,
} from "../../core/wait/rule.js";
import { add, cas, load } from "../../host/atomics.js";
import { countCores } from "../../host/cores.js";
import { threadId } from "../../host/thread.js";
import type { Party } from "./party.js";

/** A barrier's own words are a ring of state words, one per epoch, then the number of parties. */
export const PARTIES = EPOCH_WORDS;

export const BARRIER: Shape = { kind: "Barrier", ownWords: PARTIES + 1 };

const ACTING = MAX_COUNT;
const RENEW = MAX_COUNT;
const ARRIVALS = 0x3fff_ffff;

const isRenewing = (state: number): boolean => state < 0 && (state & RENEW) !== 0;
const stopActing = (state: number): number => state & ~ACTING;

const GAVE_UP: Record<Ending, string> = {
  "timed-out": "timed out",
  interrupted: "was interrupted",
  aborted: "was aborted",
  "queue-full": "found no room",
};

export class Rounds extends Rule<Party> {
  readonly parties = load(this.own, PARTIES);

  override begin(wait: PolledWait<Party>): PollResult {
    const party = wait.payload;
    // This thread's early async parties were called first, and could not arrive while the thread
    // was blocked in the round. So a blocking party counts as early too, and arrives after them.
    if (party.isBlocking) {
      party.isEarly = true;
      if (context().arrivals.length > 0) return "ok";
      for (const { epoch, payload } of (waitListAt(this.region) ?? []) as Iterable<
        PolledWait<Party>
      >) {
        if (!payload.isEarly) continue;
        wait.epoch = epoch;
        party.round = payload.round;
        return "pending";
      }
    }
    this.arrive(wait);
    return this.poll(wait);
  }

  private arrive(wait: PolledWait<Party>): void {
    const { own, queue } = this;
    const party = wait.payload;
    for (;;) {
      wait.epoch = load(own, EPOCH);
      const at = stateAt(wait.epoch);
      const state = load(own, at);
      party.round = this.roundOf(state);
      party.isEarly = state >= ACTING;
      if (isRenewing(state) || isOverwritten(own, wait.epoch)) this.repair(wait.epoch);
      else if (state < 0 || party.isEarly) return;
      else if (this.arrivedIn(state) + 1 < this.parties) {
        if (cas(own, at, state, state + 1)) return;
      } else if (party.act) {
        if (!cas(own, at, state, state | ACTING)) continue;
        this.act(wait, state | ACTING);
        return;
      } else if (cas(own, at, state, this.startAfter(party.round))) {
        if (isBusy(queue)) wakeAll(queue);
        return;
      }
    }
  }

  /** Runs the last party's action, and fills the round unless it has broken meanwhile. */
  private act({ epoch, payload: { act, round } }: PolledWait<Party>, acting: number): void {
    const { own, queue } = this;
    const isActing = (state: number): boolean => state === acting && !isOverwritten(own, epoch);
    act?.((reason) => failWith(this.region, reason, (text) => this.break(epoch, text, isActing)));
    if (!isActing(load(own, stateAt(epoch)))) return;
    if (cas(own, stateAt(epoch), acting, this.startAfter(round)) && isBusy(queue)) wakeAll(queue);
  }

  poll({ epoch, payload: { round } }: PolledWait<Party>, registration?: Registration): PollResult {
    const { own } = this;
    // A queued wait reads by adding zero. That write makes the last party to arrive see its slot.
    const state = registration ? add(own, stateAt(epoch), 0) : load(own, stateAt(epoch));
    // Every epoch ends with a break, and nothing records whether this round had filled before it.
    if (isOverwritten(own, epoch)) return "failed";
    return this.roundOf(state) !== round ? "ok" : state < 0 ? "failed" : "pending";
  }

  /**
   * With two or more parties to each core, a spinning party keeps another from running. A barrier
   * of two parties skips this check and relies on the backoff, because Node 20 takes a third of a
   * millisecond in each thread to count the cores.
   */
  override maySpin(): boolean {
    return this.parties <= 2 || this.parties < 2 * countCores();
  }

  override abandon(wait: PolledWait<Party>, ending: Ending): Outcome {
    const { own } = this;
    const { epoch, payload: party } = wait;
    const at = stateAt(epoch);
    const isOpen = (state: number): boolean => state >= 0 && this.roundOf(state) === party.round;
    if (ending === "queue-full") {
      if (party.isEarly) return ending;
      // A full queue is bad input, which must change nothing. So the party takes its arrival back,
      // unless an action that counts on the arrival has begun.
      for (let state = load(own, at); isOpen(state) && state < ACTING; state = load(own, at)) {
        if (cas(own, at, state, state - 1)) return ending;
      }
    }
    if (this.break(epoch, `a party on thread ${threadId} ${GAVE_UP[ending]}`, isOpen))
      return ending;
    // The round has filled or broken first.
    return this.poll(wait) === "ok" ? "ok" : ending === "aborted" ? ending : "failed";
  }

  fail(reason: string): boolean {
    for (;;) {
      const epoch = this.currentEpoch();
      if (this.break(epoch, reason, (state) => state >= 0)) return true;
      // If another thread's `reset` got in between, the barrier is whole again, so try once more.
      if (!isRenewing(load(this.own, stateAt(epoch)))) return false;
    }
  }

  reset(reason: string): boolean {
    const epoch = this.currentEpoch();
    // An empty round is left as it is.
    const isBegun = (state: number): boolean =>
      state >= ACTING || (state > 0 && this.arrivedIn(state) > 0);
    const broke = this.break(epoch, reason, isBegun, (state) => state | RENEW);
    this.repair(epoch);
    return broke;
  }

  repair(epoch = load(this.own, EPOCH)): void {
    const state = load(this.own, stateAt(epoch));
    if (state < 0) advanceEpoch(this.own, epoch, this.startAfter(this.roundOf(state)));
  }

  status(): Status {
    const epoch = this.currentEpoch();
    const state = load(this.own, stateAt(epoch));
    const arrived = this.arrivedIn(state);
    return {
      state: state < 0 ? "failed" : "not-done",
      pending: state >= ACTING ? 0 : this.parties - arrived,
      maxWaits: state < 0 ? 0 : state >= ACTING ? Infinity : arrived,
      epoch,
    };
  }

  private break(
    epoch: number,
    reason: string,
    isOpen: (state: number) => boolean,
    close = stopActing,
  ): boolean {
    return failEpoch(this.region, epoch, stateAt(epoch), reason, isOpen, close);
  }

  /** Returns the current epoch, first finishing any `reset` under way, in case its thread died. */
  private currentEpoch(): number {
    for (;;) {
      const epoch = load(this.own, EPOCH);
      if (!isRenewing(load(this.own, stateAt(epoch)))) return epoch;
      this.repair(epoch);
    }
  }

  private roundOf(state: number): number {
    return ((state & ARRIVALS) / this.parties) | 0;
  }

  private arrivedIn(state: number): number {
    return (state & ARRIVALS) % this.parties;
  }

  /** The state in which the round after `round` starts. Rounds are only compared for equality. */
  private startAfter(round: number): number {
    return (round + 2) * this.parties <= MAX_COUNT ? (round + 1) * this.parties : 0;
  }
}
