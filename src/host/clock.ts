import { attempt, builtin, nodeThreads } from "./modules.js";

function bind(clock: { now(): number; timeOrigin: number }): () => number {
  const elapsed = clock.now.bind(clock);
  const origin = clock.timeOrigin || 0;
  // A stub throws here.
  elapsed();
  // A test's spy returns nothing once it is restored, which counts as a clock that stands still.
  return () => origin + (elapsed() || 0);
}

/**
 * In Node itself, all threads share the uptime, and fake timers leave it alone. It is native too, where
 * each thread would have to load `performance`. A spy is passed over, since it may later return nothing.
 */
export function bindUptime(): (() => number) | undefined {
  if (!nodeThreads()) return;
  const { uptime } = process;
  if (!`${uptime}`.includes("[native code]") || !Number.isFinite(uptime())) return;
  return () => uptime() * 1000;
}

/** Milliseconds on this thread's clock. The module comes before the global, which tests replace. */
export let readClock = (): number => {
  readClock =
    attempt(bindUptime) ??
    attempt(() => bind(builtin("perf_hooks")?.performance as never)) ??
    attempt(() => bind(performance)) ??
    Date.now;
  return readClock();
};
