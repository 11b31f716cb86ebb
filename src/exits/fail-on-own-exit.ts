// Lets a thread watch for its own exit, through the events of `process`, and fail objects as it
// ends.

import { isMainThread, threadId } from "node:worker_threads";
import type { Target } from "thread-completion";
import { reasonFor } from "./crash.js";
import { attachTarget } from "./targets.js";

type Watcher = (reason: unknown) => void;

/** All watchers share two event listeners, since many would trip Node's leak warning. */
const watchers = new Set<Watcher>();
/** The uncaught error that is ending the thread, if one is. */
let uncaught: [error: unknown] | undefined;

function onUncaught(error: unknown): void {
  const isHandled =
    process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback();
  if (!isHandled) uncaught = [error];
}

function onExit(code: number): void {
  const subject = isMainThread ? "the main thread" : `worker ${threadId}`;
  const reason = uncaught ? reasonFor(subject, uncaught[0]) : `${subject} exited with code ${code}`;
  for (const watcher of watchers) watcher(reason);
}

/** Calls `watcher` with the reason when this thread throws or exits. The result stops watching. */
export function onOwnExit(watcher: Watcher): () => void {
  if (watchers.size === 0) process.on("uncaughtExceptionMonitor", onUncaught).on("exit", onExit);
  watchers.add(watcher);
  return () => {
    if (!watchers.delete(watcher) || watchers.size > 0) return;
    process.off("uncaughtExceptionMonitor", onUncaught).off("exit", onExit);
  };
}

/**
 * Call this on the thread that owes a signal. It fails `targets` when this thread throws or exits,
 * even with code 0, so a blocked waiter hears of the exit without needing an event loop. It changes
 * nothing else about the exit. It cannot see `terminate()` or a full heap; `failOnExit` can.
 *
 * Returns a function that stops watching.
 */
export function failOnOwnExit(...targets: Target[]): () => void {
  if (targets.length === 0) {
    throw new TypeError("failOnOwnExit needs completions, latches, barriers or channels to fail");
  }
  const attached = targets.map((target) => attachTarget(target, "failOnOwnExit"));
  return onOwnExit((reason) => {
    for (const target of attached) target.fail(reason);
  });
}
