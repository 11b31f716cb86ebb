// Lets a thread watch for its own exit, through the events of `process`, and fail objects as it
// ends.

import { isMainThread, threadId } from "node:worker_threads";
import type { Target } from "../../primitives/public.js";
import { reasonFor } from "./crash.js";
import { attachTarget, sendersOn } from "./targets.js";

/** `uncaught` holds the error that is ending the thread, if one is. */
type Watcher = (code: number, uncaught: [error: unknown] | undefined) => void;

/** All watchers share two event listeners, since many would trip Node's leak warning. */
const watchers = new Set<Watcher>();
let uncaught: [error: unknown] | undefined;

function onUncaught(error: unknown): void {
  const isHandled =
    process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback();
  if (!isHandled) uncaught = [error];
  // A callback of `addUncaughtExceptionCaptureCallback` cannot be detected, and may yet handle the
  // error. The thread then lives to run this microtask, or exits with a code of its own choice.
  void Promise.resolve().then(() => (uncaught = undefined));
  if (!isMainThread) watchForSilentExit(error);
}

/**
 * If a handler of an uncaught error throws, Node ends the worker with no "exit" event. It sets
 * `process.exitCode` and calls `process.exit()`, so that call is watched until the error has been
 * dealt with.
 */
function watchForSilentExit(error: unknown): void {
  const { exit } = process;
  const watched = (...args: Parameters<typeof exit>): never => {
    if (args.length === 0 && (uncaught || process.exitCode)) {
      uncaught ??= [error];
      onExit(1);
    }
    return exit.apply(process, args);
  };
  Reflect.set(process, "exit", watched);
  void Promise.resolve().then(() => process.exit === watched && Reflect.set(process, "exit", exit));
}

function onExit(code: number): void {
  for (const watcher of watchers) {
    watchers.delete(watcher);
    watcher(code, code === 1 ? uncaught : undefined);
  }
}

/** The reason to fail with, given a watcher's arguments. */
export function reasonForExit(...[code, thrown]: Parameters<Watcher>): unknown {
  const subject = isMainThread ? "the main thread" : `worker ${threadId}`;
  return thrown ? reasonFor(subject, thrown[0]) : `${subject} exited with code ${code}`;
}

/** Calls `watcher` when this thread throws or exits. The result stops watching. */
export function onOwnExit(watcher: Watcher): () => void {
  if (watchers.size === 0) {
    // The monitor goes first, since one that throws keeps the later ones from running.
    process.prependListener("uncaughtExceptionMonitor", onUncaught).on("exit", onExit);
  }
  watchers.add(watcher);
  return () => {
    if (!watchers.delete(watcher) || watchers.size > 0) return;
    process.off("uncaughtExceptionMonitor", onUncaught).off("exit", onExit);
  };
}

/**
 * Call this on the thread that owes a signal. It fails `targets` when this thread throws or exits,
 * even with code 0, so a blocked waiter hears of the exit without needing an event loop. A channel
 * that this thread has closed is spared by an exit with code 0. It changes nothing else about the
 * exit. It cannot see `terminate()` or a full heap; `failOnExit` can.
 *
 * Returns a function that stops watching.
 */
export function failOnOwnExit(...targets: Target[]): () => void {
  if (targets.length === 0) {
    throw new TypeError("failOnOwnExit needs completions, latches, barriers or channels to fail");
  }
  const attached = targets.map((target) => attachTarget(target, "failOnOwnExit"));
  return onOwnExit((code, thrown) => {
    for (const target of attached) {
      const senders = code === 0 && !thrown ? sendersOn(target, threadId) : [];
      const isFinished = senders.length > 0 && senders.every(({ closed }) => closed);
      if (!isFinished) target.fail(reasonForExit(code, thrown));
    }
  });
}
