// Chooses the clock that a thread reads. It prefers clocks that a test's fake timers leave alone.

import { attempt, builtin, nodeThreads, sharedByCopies } from "./modules.js";

function bind(clock: { now(): number; timeOrigin: number }): () => number {
  const elapsed = clock.now.bind(clock);
  const origin = clock.timeOrigin || 0;
  // On a host whose clock is only a stub, this call throws, and the next clock is tried.
  elapsed();
  // A test's spy returns nothing once it is restored. That is treated as a clock that stands still.
  return () => origin + (elapsed() || 0);
}

/**
 * The clock to use on Node itself. All threads share `process.uptime`, and fake timers leave it
 * alone. It is also native, whereas each thread would have to load `performance`. If a test has
 * replaced it with a spy, it is not used, since the spy may later return nothing.
 */
export function bindUptime(): (() => number) | undefined {
  if (!nodeThreads()) return;
  const { uptime } = process;
  if (!`${uptime}`.includes("[native code]") || !Number.isFinite(uptime())) return;
  return () => uptime() * 1000;
}

/** The `performance` of `perf_hooks` is preferred to the global one, which tests replace. */
const chooseClock = (): (() => number) =>
  attempt(bindUptime) ??
  attempt(() => bind(builtin("perf_hooks")?.performance as never)) ??
  attempt(() => bind(performance)) ??
  Date.now;

/** Milliseconds on this thread's clock. All copies of the package use the first copy's choice. */
export let readClock = (): number => {
  readClock = sharedByCopies(Symbol.for("thread-completion.clock.1"), chooseClock);
  return readClock();
};
