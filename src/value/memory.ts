// A shared value's own words. The first is a latch's COUNT, which the first `set` takes from 1 to 0.

import type { Shape } from "../memory/region.js";
import { LISTENER_WORDS } from "../transport/listener.js";

/** The latest version, and the latest that the setter has begun to write. */
export const VERSION = 1;
export const BEGUN = 2;
/** For each of the two buffers, the words of its version, or 0 if the setter keeps that: see keeper.ts. */
export const LENGTHS = 3;

// Whether the setter's thread is still there: see pulse.ts.

/** Set if it is a worker, which may end while the process lives on. */
export const TAKES_PROBES = 5;
/** What the setter sleeps on. */
export const PROBE_WORD = 6;
/** How many of those sleeps readers have ended, and how many the setter has begun again. */
export const PROBES = 7;
export const ANSWERS = 8;
/** Set once a reader has found no sleep to end. */
export const HAS_ENDED = 9;

/** Where readers ask the setter for a value that it keeps. */
export const LISTENER = 10;

export const SHARED_VALUE: Shape = { kind: "SharedValue", ownWords: LISTENER + LISTENER_WORDS };
