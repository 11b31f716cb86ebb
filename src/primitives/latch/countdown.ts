// A latch's rule. Its one word is the count. A latch has no `reinit`, so it stays in epoch 0.

import { FAILED, MAX_COUNT } from "../../core/memory/layout.js";
import type { Shape } from "../../core/memory/region.js";
import { failEpoch } from "../../core/object/failure.js";
import { isBusy, wakeAll } from "../../core/queue/queue.js";
import type { Registration } from "../../core/queue/registration.js";
import { type PolledWait, type PollResult, Rule, type Status } from "../../core/wait/rule.js";
import { add, cas, load } from "../../host/atomics.js";

/** The state word: the count that is left, with FAILED once it has failed. */
export const COUNT = 0;

export const LATCH: Shape = { kind: "Latch", ownWords: 1 };

export class Countdown extends Rule {
  /** Lowers the count, unless it is below `by` or the latch has failed. Returns the old state. */
  lower(by: number): number {
    const { own, queue } = this;
    for (;;) {
      const count = load(own, COUNT);
      if (count < by) return count;
      if (cas(own, COUNT, count, count - by)) {
        if (count === by && isBusy(queue)) wakeAll(queue);
        return count;
      }
    }
  }

  /**
   * Raises the count, unless the latch has failed or is open, or the count would be too high.
   * Returns the old state.
   */
  raise(by: number): number {
    const { own } = this;
    for (;;) {
      const count = load(own, COUNT);
      if (count <= 0 || count + by > MAX_COUNT || cas(own, COUNT, count, count + by)) return count;
    }
  }

  /**
   * Reads the state word. A queued wait reads by adding zero, because that write makes the next
   * thread to change the word see the wait's slot.
   */
  state(isQueued: boolean): number {
    return isQueued ? add(this.own, COUNT, 0) : load(this.own, COUNT);
  }

  poll(_wait: PolledWait, registration?: Registration): PollResult {
    const state = this.state(registration !== undefined);
    return state < 0 ? "failed" : state ? "pending" : "ok";
  }

  fail(reason: string): boolean {
    return failEpoch(this.region, 0, COUNT, reason, (state) => state > 0);
  }

  status(): Status {
    const state = this.state(false);
    return {
      state: state < 0 ? "failed" : state ? "not-done" : "released",
      pending: state & ~FAILED,
      maxWaits: state > 0 ? Infinity : 0,
      epoch: 0,
    };
  }
}
