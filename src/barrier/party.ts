// A party is one wait at a barrier. One that comes during an action is early: it waits that out, and
// then arrives. It may be the last and have an action of its own, so it cannot arrive in the middle of
// a list's step.

import { now } from "../host/time.js";
import { context } from "../wait/context.js";
import type { Outcome } from "../wait/rule.js";
import { Wait } from "../wait/wait.js";

export interface Party {
  /** The round in which it arrived. */
  round: number;
  /** Whether it came during an action. It has not arrived then, and must once that round is over. */
  isEarly: boolean;
  readonly isBlocking: boolean;
  /** Runs if it is the last. To throw, it must first break the round. */
  readonly act: ((breakRound: (reason: unknown) => void) => void) | undefined;
}

/** Lets this thread's async parties arrive that have waited out an action. */
export function arriveNow(): void {
  const { arrivals } = context();
  while (arrivals.length > 0) arrivals.shift()?.();
}

export function arriveSoon(arrive: () => void): void {
  context().arrivals.push(arrive);
  Promise.resolve().then(arriveNow);
}

/** If `wait` has only waited out an action, the wait that arrives, with the rest of the timeout. */
export function nextArrivalOf(wait: Wait<Party>, outcome: Outcome): Wait<Party> | undefined {
  const { rule, settings, payload, since } = wait;
  if (!payload.isEarly || outcome !== "ok") return;
  const timeout = settings.timeout - (since && now() - since);
  return new Wait(rule, { ...settings, timeout }, payload);
}
