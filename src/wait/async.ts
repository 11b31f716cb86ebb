// The async driver. The engine cannot cancel an `Atomics.waitAsync`, so a lane has at most one,
// however many waits come and go, and ends it early with a `notify` when it no longer fits.

import { notify } from "../host/atomics.js";
import { holdEventLoop } from "../host/event-loop.js";
import { now, sleptThrough } from "../host/time.js";
import type { Region } from "../memory/region.js";
import { catchUp, context, dropCutWait } from "./context.js";
import type { Outcome } from "./rule.js";
import type { Wait } from "./wait.js";
import { Lane } from "./wait-list.js";

/** Sleeps once, then steps the lane, and goes on until the lane is empty. */
function park(lane: Lane, region: Region): void {
  if (!lane.head) return void context().lanes.delete(region.id);
  const { seat } = lane;
  const time = now();
  const { table, sleepAt } = seat;
  // Engines round a timeout down, which would make the last millisecond a busy loop.
  const napMs = Math.max(Math.ceil(lane.time + lane.napMs - time), 0);
  lane.afterStep = () => {
    const fits = lane.head && seat.sleepAt === sleepAt && lane.time + lane.napMs > time + napMs - 1;
    if (fits) return;
    lane.afterStep = undefined;
    notify(table, sleepAt);
  };
  context().ticker.sleep(table, sleepAt, seat.sleepWhile, napMs, (timedOut) => {
    if (timedOut) sleptThrough(time, napMs);
    lane.afterStep = undefined;
    catchUp(region);
    park(lane, region);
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

/**
 * Calls `done` with the outcome, at once if the wait need not sleep. Otherwise returns the function
 * that aborts it.
 */
export function runAsync(wait: Wait, done: (outcome: Outcome) => void): (() => void) | undefined {
  const { region } = wait.rule;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  catchUp(region);
  const outcome = wait.start();
  if (outcome) return void done(outcome);

  const { lanes, sightings } = context();
  const { signal, ref } = wait.settings;
  const parked = lanes.get(region.id);
  const lane = parked ?? new Lane(wait.rule, sightings);
  const abort = (): void => {
    dropCutWait();
    if (wait.settle) lane.abort(wait, wait.giveUp("aborted"));
  };
  const stopListening = signal && onAbort(signal, abort);
  if (ref) holdEventLoop(1);
  lanes.set(region.id, lane);
  lane.join(wait, (outcome) => {
    if (ref) holdEventLoop(-1);
    stopListening?.();
    done(outcome);
  });
  // The engine holds a sleep until the event loop turns, so a wait that ends straight away gets none.
  if (!parked) Promise.resolve().then(() => park(lane, region));
  return wait.settle && abort;
}
