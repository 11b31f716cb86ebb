// A shared value's own words. The first is a latch's COUNT, which the first `set` takes from 1 to
// 0.

import type { Shape } from "../memory/region.js";

/** The latest version, and the latest that the setter has begun to write. */
export const VERSION = 1;
export const BEGUN = 2;
/**
 * For each of the two buffers, the length in words of its version, or 0 if the setter retains that
 * version: see retain.ts.
 */
export const LENGTHS = 3;

// The words of the liveness probe: see liveness.ts.

/** Set if the setter is a worker, which may end while the process lives on. */
export const TAKES_PROBES = 5;
/** The word that the setter's spare sleeps are on. */
export const PROBE_WORD = 6;
/** How many of those sleeps readers have ended, and how many the setter has replaced. */
export const PROBES = 7;
export const ANSWERS = 8;
/** Set once a reader has found no sleep to end. */
export const HAS_ENDED = 9;

/** The listener through which readers ask the setter for a value that it retains. */
export const LISTENER = 10;

/** The own words end with the listener's three. */
export const SHARED_VALUE: Shape = { kind: "SharedValue", ownWords: 13 };
