// A wait at a barrier. Async calls use this class too.

import { now } from "../queue/time.js";
import type { Party } from "../rules/rounds.js";
import type { Outcome } from "../rules/rule.js";
import { BlockingWait } from "./blocking.js";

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
