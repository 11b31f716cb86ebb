// A wait at a barrier. One that comes during an action waits that out, and then arrives. It may be
// the last and have an action of its own, so it cannot arrive in the middle of a lane's step.

import { load } from "../host/atomics.js";
import { PARTIES } from "../memory/layout.js";
import { now } from "../queue/time.js";
import { BlockingWait } from "../wait/blocking.js";
import { lanes } from "../wait/lane.js";
import type { Outcome } from "../wait/rule.js";
import { isCrowd } from "../wait/spin.js";
import type { Party } from "./rounds.js";

/** This thread's async parties that have waited out an action, and have yet to arrive. */
export const arrivals: (() => void)[] = [];

export function arriveNow(): void {
  while (arrivals.length > 0) arrivals.shift()?.();
}

export function arriveSoon(arrive: () => void): void {
  arrivals.push(arrive);
  Promise.resolve().then(arriveNow);
}

export class PartyWait extends BlockingWait implements Party {
  round = 0;
  isEarly = false;
  act: Party["act"];

  /** Whether it has only waited out an action. If so, it is left with the rest of its timeout. */
  mustArriveAfter(outcome: Outcome): boolean {
    if (!this.isEarly || outcome !== "ok") return false;
    if (this.since) this.timeout -= now() - this.since;
    return true;
  }
}

/** It lets its thread's async parties arrive first, since they cannot once it has blocked. */
export class BlockingParty extends PartyWait {
  override readonly isInCrowd = isCrowd(load(this.words, PARTIES));

  override run(): Outcome {
    for (;;) {
      arriveNow();
      const outcome = super.run();
      if (!this.mustArriveAfter(outcome)) return outcome;
    }
  }

  override start(): Outcome | undefined {
    this.since = 0;
    this.isEarly = true;
    // Nothing to wait out, but `run` must go round again.
    if (arrivals.length > 0) return "ok";
    let entry = lanes.size > 0 ? lanes.get(this.region.id)?.head : undefined;
    while (entry && !(entry.wait as PartyWait).isEarly) entry = entry.next;
    if (!entry) return super.start();
    ({ epoch: this.epoch, round: this.round } = entry.wait as PartyWait);
    return;
  }
}
