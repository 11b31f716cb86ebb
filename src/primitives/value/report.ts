// Reports a `get` that waits too long for the setter. That wait is in no queue, so the reports of
// wait/diagnosis.ts do not cover it.

import type { Region } from "../../core/memory/region.js";
import { threadId, writeError } from "../../host/thread.js";
import { now } from "../../host/time.js";

/** Returns a function to call before each sleep. It reports once, when `warnMs` have passed. */
export function hangReporter(region: Region): () => void {
  const since = now();
  let caller = region.warnMs < Infinity ? new Error() : undefined;
  return () => {
    const waitedMs = now() - since;
    if (!caller || waitedMs < region.warnMs) return;
    writeError(
      `thread-completion: thread ${threadId} has waited ${Math.round(waitedMs)} ms for the ` +
        `setter of ${region.label}, whose event loop must run to hand over a value that bytes ` +
        `cannot carry\n  stack:${caller.stack?.replace(/^Error/, "")}`,
    );
    caller = undefined;
  };
}
