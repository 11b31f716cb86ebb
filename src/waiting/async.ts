// The async driver. The engine cannot cancel an `Atomics.waitAsync`, so a lane has at most one,
// however many waits come and go, and ends it early with a `notify` when it no longer fits.

import { notify, sleepAsync } from "../host/atomics.js";
import { holdEventLoop } from "../host/event-loop.js";
import { sleptThrough } from "../queue/time.js";
import { Lane, lanes, stepOwnLane } from "./lane.js";
import type { Outcome, Wait } from "./wait.js";

/** Sleeps once, then steps the lane, and goes on until the lane is empty. */
function park(lane: Lane): void {
  const { region, sleepAt, time } = lane;
  // Engines round a timeout down, which would make the last millisecond a busy loop.
  const napMs = Math.ceil(lane.napMs);
  let flushed = false;
  lane.afterStep = () => {
    const fits = lane.head && lane.sleepAt === sleepAt && lane.time + lane.napMs > time + napMs - 1;
    if (fits || flushed) return;
    flushed = true;
    notify(region.words, sleepAt);
  };
  sleepAsync(region.words, sleepAt, lane.sleepWhile, napMs, (timedOut) => {
    if (timedOut) sleptThrough(time, napMs);
    lane.afterStep = undefined;
    if (lane.head) lane.step();
    if (lane.head) park(lane);
    else lanes.delete(region.id);
  });
}

/** One listener per signal, since many waits on one signal would trip Node's leak warning. */
const aborts = new WeakMap<AbortSignal, Set<() => void>>();

function runAborts(this: AbortSignal): void {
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

/** Returns the outcome if the wait need not sleep. Otherwise `done` gets it later. */
export function runAsync(
  wait: Wait,
  signal: AbortSignal | undefined,
  done: (outcome: Outcome) => void,
): Outcome | undefined {
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  stepOwnLane(wait.region);
  const outcome = wait.start();
  if (outcome) return outcome;
  const lane = lanes.get(wait.region.id) ?? new Lane(wait);
  lane.join(wait);
  if (wait.outcome) return wait.outcome;
  const stopListening = signal && onAbort(signal, () => lane.abort(wait));
  holdEventLoop(1);
  wait.onSettled = () => {
    holdEventLoop(-1);
    stopListening?.();
    done(wait.outcome as Outcome);
  };
  if (!lane.afterStep) {
    lanes.set(wait.region.id, lane);
    park(lane);
  }
  return;
}
