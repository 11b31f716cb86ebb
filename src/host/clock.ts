import { attempt, builtin, nodeThreads, sharedByCopies } from "./modules.js";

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

/** The module comes before the global, which tests replace. */
const chooseClock = (): (() => number) =>
  attempt(bindUptime) ??
  attempt(() => bind(builtin("perf_hooks")?.performance as never)) ??
  attempt(() => bind(performance)) ??
  Date.now;

/** Milliseconds on this thread's clock, which the first copy of this package chooses for all. */
export let readClock = (): number => {
  readClock = sharedByCopies(Symbol.for("thread-completion.clock.1"), chooseClock);
  return readClock();
};
