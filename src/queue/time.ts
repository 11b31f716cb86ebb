// Time for deadlines and for heartbeats. Neither trusts the host's clock to move or to agree with
// another thread's.

import { readClock } from "../host/clock.js";

/** The unit of a heartbeat. */
const BEAT_MS = 32;
/** A slot whose heartbeat is older than this many units is evicted. */
export const SILENT_BEATS = 48;
/** The longest sleep. Each wake-up is a heartbeat, and heals a wake-up that a dead thread owed. */
export const TICK_MS = 500;
/** The longest sleep while a completion lies waiting for somebody ahead, who may be dead. */
export const WATCH_MS = 100;
/** The longest sleep while a wait wants to end but cannot tell whether a completion is due to it. */
export const LINGER_MS = 1;

let floor = 0;
let lead = 0;

export const now = (): number => Math.max(readClock(), floor);

/** Notes a sleep that ran its full time. If the clock stood still, the sleep is the clock. */
export function sleptThrough(from: number, ms: number): void {
  if (now() <= from) floor = from + ms;
}

/**
 * The heartbeat for `time`, never behind `latest`, which was read before `time` was. A thread whose
 * clock is behind the others' moves it up for good, so that it neither looks dead nor misses a death.
 */
export function beatAt(time: number, latest?: number): number {
  const beat = Math.floor((time + lead) / BEAT_MS);
  const behind = latest === undefined ? 0 : (latest - beat) | 0;
  if (behind <= 0) return beat | 0;
  lead = (beat + behind) * BEAT_MS - time;
  return latest as number;
}
