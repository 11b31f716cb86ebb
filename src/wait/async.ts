// The async driver. The engine cannot cancel an `Atomics.waitAsync`, so a lane has at most one,
// however many waits come and go, and ends it early with a `notify` when it no longer fits.

import { notify, sleepAsync } from "../host/atomics.js";
import { holdEventLoop } from "../host/event-loop.js";
import { sleptThrough } from "../queue/time.js";
import { blocked } from "./context.js";
import { catchUp, Lane, lanes } from "./lane.js";
import type { Outcome } from "./rule.js";
import type { Wait } from "./wait.js";

/** Sleeps once, then steps the lane, and goes on until the lane is empty. */
function park(lane: Lane, region: Wait["region"]): void {
  const { seat, time } = lane;
  const { words, sleepAt } = seat;
  // Engines round a timeout down, which would make the last millisecond a busy loop.
  const napMs = Math.ceil(lane.napMs);
  let flushed = false;
  lane.afterStep = () => {
    const fits = lane.head && seat.sleepAt === sleepAt && lane.time + lane.napMs > time + napMs - 1;
    if (fits || flushed) return;
    flushed = true;
    notify(words, sleepAt);
  };
  sleepAsync(words, sleepAt, seat.sleepWhile, napMs, (timedOut) => {
    if (timedOut) sleptThrough(time, napMs);
    lane.afterStep = undefined;
    catchUp(region);
    if (lane.head) park(lane, region);
    else lanes.delete(region.id);
  });
}

/** One listener per signal, since many waits on one signal would trip Node's leak warning. */
const aborts = new WeakMap<AbortSignal, Set<() => void>>();

function runAborts(this: AbortSignal): void {
  // Or the step that follows an abort could serve a blocking wait that was cut short.
  blocked.wait?.leave();
  for (const abort of aborts.get(this) ?? []) abort();
}

/** Returns the function that stops listening. */
function onAbort(signal: AbortSignal, abort: () => void): () => void {
  const callbacks = aborts.get(signal) ?? new Set();
  if (callbacks.size === 0) signal.addEventListener("abort", runAborts);
  aborts.set(signal, callbacks.add(abort));
  return () => {
    callbacks.delete(abort);
    if (callbacks.size === 0) signal.removeEventListener("abort", runAborts);
  };
}

/**
 * Calls `done` with the outcome, at once if the wait need not sleep. Otherwise returns the function
 * that aborts it.
 */
export function runAsync(
  wait: Wait,
  signal: AbortSignal | undefined,
  done: (outcome: Outcome) => void,
): (() => void) | undefined {
  const { region } = wait;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  const own = catchUp(region);
  const outcome = wait.start();
  if (outcome) return void done(outcome);
  const lane = own ?? new Lane(wait);
  let isSettled = false;
  const abort = (): void => {
    if (!isSettled) lane.abort(entry, wait.giveUp("aborted"));
  };
  const stopListening = signal && onAbort(signal, abort);
  if (wait.ref) holdEventLoop(1);
  const entry = lane.join(wait, (outcome) => {
    isSettled = true;
    if (wait.ref) holdEventLoop(-1);
    stopListening?.();
    done(outcome);
  });
  lane.step();
  if (isSettled) return;
  if (!own) {
    lanes.set(region.id, lane);
    park(lane, region);
  }
  return abort;
}
