// This thread's time. It is never compared with another thread's to decide who has been silent, and
// it moves on even where the host's clock stands still.

import { readClock } from "./clock.js";
import { sharedByCopies } from "./modules.js";

/** One copy of this package may sleep for a wait that another copy times. */
const KEY = Symbol.for("thread-completion.slept.1");

let current: { until: number } | undefined;

/** How far sleeps have carried the time beyond the clock. */
function slept(): { until: number } {
  current ??= sharedByCopies(KEY, () => ({ until: -Infinity }));
  return current;
}

export const now = (): number => Math.max(readClock(), slept().until);

/** Notes a sleep that ran its full time. If the clock stood still, the sleep is the clock. */
export function sleptThrough(from: number, ms: number): void {
  if (ms > 0 && now() <= from) slept().until = from + ms;
}
