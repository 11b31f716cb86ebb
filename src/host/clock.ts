import { attempt, builtin } from "./modules.js";

function bind(clock: { now(): number; timeOrigin: number }): () => number {
  const elapsed = clock.now.bind(clock);
  const origin = clock.timeOrigin || 0;
  // A stub throws here.
  elapsed();
  return () => origin + elapsed();
}

/** Milliseconds on this thread's clock. Node's module comes first: test runners replace the global. */
export let readClock = (): number => {
  readClock =
    attempt(() => bind(builtin("perf_hooks")?.performance as never)) ??
    attempt(() => bind(performance)) ??
    Date.now;
  return readClock();
};
