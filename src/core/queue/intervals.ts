// How long a queued wait may sleep before it polls the state again.

/**
 * The longest sleep, as a share of `graceMs`. Waking this often sends the thread's heartbeat, and
 * makes up for a wake-up that another thread died before sending.
 */
export const HEARTBEAT_SHARE = 0.5;
/** The longest sleep, as a share of `graceMs`, while a waiter that may be dead is in the way. */
export const RECHECK_SHARE = 0.1;
/**
 * The longest sleep while a wait wants to end but cannot tell whether a completion is due to it.
 */
export const BRIEF_SLEEP_MS = 1;
