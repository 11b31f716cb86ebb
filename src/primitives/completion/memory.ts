// A completion's own words. They start with a ring of state words, one per epoch, and the current
// epoch's word is the done counter.

import type { Shape } from "../../core/memory/region.js";
import { EPOCH_WORDS } from "../../core/object/epoch.js";

/** Set while an unsure wait needs to be woken when the waits ahead of it have taken. */
export const UNSURE = EPOCH_WORDS;
/** The latest failed epochs that `reinit` has retired. Each entry holds its epoch plus one. */
export const FAILURES = UNSURE + 1;
export const FAILURE_WORDS = 4;

export const COMPLETION: Shape = { kind: "Completion", ownWords: FAILURES + FAILURE_WORDS };
