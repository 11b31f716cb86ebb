// The async driver, which steps a wait list and sleeps in `Atomics.waitAsync` between the steps.
//
// The engine cannot cancel an `Atomics.waitAsync`. So a wait list has at most one such sleep,
// however many waits come and go. When the list becomes empty, or must wake sooner or sleep on
// another word, the driver ends the sleep early with a `notify`.

import { notify } from "../../host/atomics.js";
import { holdEventLoop } from "../../host/event-loop.js";
import { now, sleptThrough } from "../../host/time.js";
import type { Region } from "../memory/region.js";
import { catchUp, context, dropCutShortWait } from "./context.js";
import type { Outcome } from "./rule.js";
import type { Wait } from "./wait.js";
import { WaitList } from "./wait-list.js";

/** Sleeps once, then steps the wait list, and repeats until the list is empty. */
function park(list: WaitList, region: Region): void {
  if (!list.head) return void context().waitLists.delete(region.id);
  const { registration } = list;
  const time = now();
  const { queue, sleepAt } = registration;
  // Engines round a timeout down, which would make the last millisecond a busy loop.
  const sleepMs = Math.max(Math.ceil(list.time + list.sleepMs - time), 0);
  list.afterStep = () => {
    const fits =
      list.head &&
      registration.sleepAt === sleepAt &&
      list.time + list.sleepMs > time + sleepMs - 1;
    if (fits) return;
    list.afterStep = undefined;
    notify(queue, sleepAt);
  };
  context().timer.sleep(queue, sleepAt, registration.sleepWhile, sleepMs, (timedOut) => {
    if (timedOut) sleptThrough(time, sleepMs);
    list.afterStep = undefined;
    catchUp(region);
    park(list, region);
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
 * Calls `done` with the outcome, at once if the wait need not sleep. If the wait is still queued on
 * return, the result is a function that aborts it.
 */
export function runAsync(wait: Wait, done: (outcome: Outcome) => void): (() => void) | undefined {
  const { region } = wait.rule;
  // Earlier waits of this thread go first, even if they were evicted while it was busy.
  catchUp(region);
  const outcome = wait.start();
  if (outcome) return void done(outcome);

  const { waitLists, lastSeen } = context();
  const { signal, ref } = wait.settings;
  const parked = waitLists.get(region.id);
  const list = parked ?? new WaitList(wait.rule, lastSeen);
  const abort = (): void => {
    dropCutShortWait();
    if (wait.settle) list.abort(wait, wait.giveUp("aborted"));
  };
  const stopListening = signal && onAbort(signal, abort);
  if (ref) holdEventLoop(1);
  waitLists.set(region.id, list);
  list.join(wait, (outcome) => {
    if (ref) holdEventLoop(-1);
    stopListening?.();
    done(outcome);
  });
  // The engine retains a sleep until the event loop turns. Starting the sleep in a microtask means
  // that a wait which ends straight away never starts one.
  if (!parked) Promise.resolve().then(() => park(list, region));
  return wait.settle && abort;
}
