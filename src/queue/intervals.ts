// How long a queued wait may sleep before it looks again.

/** The longest sleep, as a share of `graceMs`. It heals a wake-up that a dead thread owed. */
export const HEARTBEAT_SHARE = 0.5;
/** The longest sleep while completions lie waiting for somebody ahead, who may be dead. */
export const RECHECK_SHARE = 0.1;
/** The longest sleep while a wait wants to end but cannot tell whether a completion is due to it. */
export const BRIEF_SLEEP_MS = 1;
