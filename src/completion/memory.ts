// A completion's own words. They start with a ring of epochs, whose current word is the done counter.

import type { Shape } from "../memory/region.js";
import { EPOCH_WORDS } from "../object/epoch.js";

/** Set while a wait needs to hear when those ahead have taken. */
export const UNSURE = EPOCH_WORDS;
/** For each of the latest failed epochs that `reinit` has retired, the epoch after it. */
export const FAILURES = UNSURE + 1;
export const FAILURE_WORDS = 4;

export const COMPLETION: Shape = { kind: "Completion", ownWords: FAILURES + FAILURE_WORDS };
