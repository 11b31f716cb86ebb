// This thread's time, which moves on even if the host's clock stands still. It is never compared
// with another thread's time to decide whether that thread is dead.

import { readClock } from "./clock.js";
import { sharedByCopies } from "./modules.js";

/** All copies of the package share the time, since one may sleep for a wait that another times. */
const KEY = Symbol.for("thread-completion.slept.1");

let current: { until: number } | undefined;

/** The time that sleeps have reached while the clock stood still. */
function slept(): { until: number } {
  current ??= sharedByCopies(KEY, () => ({ until: -Infinity }));
  return current;
}

export const now = (): number => Math.max(readClock(), slept().until);

/** Records a sleep that timed out. If the clock stood still meanwhile, `now` advances by `ms`. */
export function sleptThrough(from: number, ms: number): void {
  if (ms > 0 && now() <= from) slept().until = from + ms;
}
