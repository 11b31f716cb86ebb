// A blocking wait polls in a short busy loop before it queues, since sleeping and waking are slow.
// This module decides whether it does, and for how long. That affects only speed.

import { pause } from "../../host/atomics.js";
import { now } from "../../host/time.js";
import { Backoff, SPIN_MS } from "./backoff.js";
import type { Outcome, Rule } from "./rule.js";
import type { Wait } from "./wait.js";

/** The clock is read once per batch, so a quick answer costs no clock read. */
const SPINS_PER_BATCH = 64;
/** Ends the spin if the clock stands still. */
const MAX_BATCHES = 256;

/** One thread's record, for each instance, of how well spinning has paid off. */
export class Backoffs {
  private readonly byRule = new WeakMap<Rule, Backoff>();
  /**
   * The first waits of all instances share this backoff. A gate, or an instance attached for one
   * task, never has a second wait, so a backoff of its own would learn nothing.
   */
  private readonly first = new Backoff();

  of(rule: Rule): Backoff {
    const own = this.byRule.get(rule);
    if (!own) this.byRule.set(rule, new Backoff());
    return own ?? this.first;
  }
}

/** Returns the wait's outcome, or nothing if it must queue. */
export function spin(wait: Wait, backoffs: Backoffs): Outcome | undefined {
  const { rule } = wait;
  const backoff = backoffs.of(rule);
  if (!backoff.allowsSpin()) return;
  for (let batch = 0; batch < MAX_BATCHES; batch++) {
    for (let spins = 0; spins < SPINS_PER_BATCH; spins++) {
      if (!rule.maySpin()) return;
      const result = rule.poll(wait);
      if (result === "ok" || result === "failed") {
        backoff.succeed();
        return result;
      }
      pause();
    }
    const time = now();
    wait.since ||= time;
    if (time - wait.since >= Math.min(SPIN_MS, wait.settings.timeout)) break;
  }
  backoff.fail();
  return;
}
