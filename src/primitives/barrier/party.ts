// A party is one wait at a barrier. A party that comes while an action is running is "early": it
// waits for the action to end, and only then arrives. It may turn out to be the last of the next
// round, and run an action of its own. So it cannot arrive in the middle of a wait list's step, and
// an async party's arrival is deferred.

import { context } from "../../core/wait/context.js";
import type { Outcome } from "../../core/wait/rule.js";
import { Wait } from "../../core/wait/wait.js";
import { now } from "../../host/time.js";

export interface Party {
  /** The round in which the party arrived. */
  round: number;
  /** Whether the party came during an action. If so, it must still arrive after that round. */
  isEarly: boolean;
  readonly isBlocking: boolean;
  /** Runs the action if this party arrives last. It must call `breakRound` before it throws. */
  readonly act: ((breakRound: (reason: unknown) => void) => void) | undefined;
}

/** Runs the deferred arrivals of this thread's async parties that have waited out an action. */
export function arriveNow(): void {
  const { arrivals } = context();
  while (arrivals.length > 0) arrivals.shift()?.();
}

export function arriveSoon(arrive: () => void): void {
  context().arrivals.push(arrive);
  Promise.resolve().then(arriveNow);
}

/**
 * If `wait` has only waited out an action, returns a new wait that arrives, with what is left of
 * the timeout.
 */
export function nextArrivalOf(wait: Wait<Party>, outcome: Outcome): Wait<Party> | undefined {
  const { rule, settings, payload, since } = wait;
  if (!payload.isEarly || outcome !== "ok") return;
  const timeout = settings.timeout - (since && now() - since);
  return new Wait(rule, { ...settings, timeout }, payload);
}
