// A shared value's own words. The first is a latch's COUNT, which the first `set` takes from 1 to
// 0.

import type { Shape } from "../../core/memory/region.js";
import { LISTENER_WORDS } from "../../core/transport/listener.js";
import { LIVENESS_WORDS } from "../../core/transport/liveness.js";

/** The latest version, and the latest that the setter has begun to write. */
export const VERSION = 1;
export const BEGUN = 2;
/**
 * For each of the two buffers, the length in words of its version, or 0 if the setter retains that
 * version: see retain.ts.
 */
export const LENGTHS = 3;

/** The words by which readers probe the setter: see transport/liveness.ts. */
export const LIVENESS = LENGTHS + 2;

/** The listener through which readers ask the setter for a value that it retains. */
export const LISTENER = LIVENESS + LIVENESS_WORDS;

export const SHARED_VALUE: Shape = { kind: "SharedValue", ownWords: LISTENER + LISTENER_WORDS };
