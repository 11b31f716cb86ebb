import { attempt, builtin } from "./modules.js";

function bind(clock: { now(): number; timeOrigin: number }): () => number {
  const elapsed = clock.now.bind(clock);
  const origin = clock.timeOrigin || 0;
  // A stub throws here.
  elapsed();
  // A test's spy returns nothing once it is restored, which counts as a clock that stands still.
  return () => origin + (elapsed() || 0);
}

/** How many readings a thread takes before `hrtime` is worth interpreting until it is optimised. */
export const COLD_READS = 1000;

/**
 * In Node itself, all threads share the uptime, and fake timers leave it alone. It is native too, where
 * each thread would have to load `performance`. A spy is passed over. A busy thread goes on to `hrtime`,
 * which is the same clock from another origin, and allocates nothing once it is optimised.
 */
function bindUptime(): (() => number) | undefined {
  const { uptime, hrtime, versions } = process;
  if (versions.bun || versions.deno || !builtin("worker_threads")) return;
  if (!`${uptime}`.includes("[native code]") || !Number.isFinite(uptime())) return;
  // By itself, since V8 makes the array if anything else must be checked while that is in use.
  const read = (): number => {
    const time = hrtime();
    return time[0] * 1000 + time[1] / 1e6;
  };
  // Fake timers do replace this one.
  let coldReads = `${hrtime}`.includes("hrValues") ? COLD_READS : Infinity;
  let origin = 0;
  return () => {
    if (coldReads > 0) {
      if (--coldReads > 0) return uptime() * 1000;
      // In this order a stall loses time, and so ends nothing early. The better of two tries counts.
      origin = Math.max(uptime() * 1000 - read(), uptime() * 1000 - read());
    }
    return read() + origin;
  };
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
