// Watches a worker from another thread, and fails the given objects if the worker ends badly.

import type { Worker } from "node:worker_threads";
import { checkKeys, checkOptional } from "../../core/object/input.js";
import type { Target } from "../../primitives/public.js";
import { failWithError } from "./crash.js";
import { attachTarget, type Failable, sendersOn } from "./targets.js";

// This does not use `HandleSource`. Importing it would give the build a declaration file with no
// JavaScript beside it, which Deno cannot check.
/** An object or a service, as an instance or a handle. */
export type ExitTarget =
  Target | { readonly kind: "Service" } | { readonly handle: { readonly kind: "Service" } };

/** Options for `failOnExit`. */
export interface FailOnExitOptions {
  /**
   * Fails the targets after a clean exit too, which suits a worker that is their only signaller.
   */
  anyExit?: boolean | undefined;
}

const isOptions = (value: unknown): boolean =>
  value === undefined ||
  (Object(value) === value && !["fail", "handle", "kind"].some((key) => key in (value as object)));

/**
 * Whether the worker is online, so that an exit code of 0 can be believed. Node also gives code 0
 * to a worker that is terminated before it is online, and reports no use of the event loop until
 * then. Bun and Deno give such a worker code 1.
 */
function isOnline(worker: Worker): boolean {
  if (process.versions.bun || process.versions.deno) return true;
  const { idle, active } = worker.performance.eventLoopUtilization();
  return idle !== 0 || active !== 0;
}

const hasOpenSender = (target: Failable, threadId: number): boolean =>
  sendersOn(target, threadId).some(({ closed }) => !closed);

/**
 * Fails `targets` if `worker` throws, is terminated, or exits with a code other than 0. A channel
 * also fails if the worker has sent on it and exits without closing.
 *
 * This needs the calling thread's event loop: a thread that blocks in `wait` cannot hear of the
 * exit, so use `waitAsync` there. It counts as the worker's "error" listener, and prints a warning
 * for an error that ends no wait.
 *
 * Returns a function that stops watching.
 */
export function failOnExit(
  worker: Worker,
  ...args: ExitTarget[] | [...targets: ExitTarget[], options: FailOnExitOptions | undefined]
): () => void {
  if (typeof worker?.on !== "function" || typeof worker.threadId !== "number") {
    throw new TypeError("failOnExit needs a Worker from node:worker_threads as its first argument");
  }
  const options = (isOptions(args.at(-1)) ? args.pop() : {}) as FailOnExitOptions | undefined;
  checkKeys({ ...options }, ["anyExit"], ", after the targets to fail");
  const anyExit = options?.anyExit;
  checkOptional("anyExit", anyExit, "boolean");
  if (args.length === 0) {
    throw new TypeError("failOnExit needs completions, latches, barriers or channels to fail");
  }
  const targets = (args as ExitTarget[]).map((source) => attachTarget(source, "failOnExit"));
  const { threadId } = worker;
  const fail = (reason: unknown): void => {
    for (const target of targets) target.fail(reason);
  };
  // The worker has already exited and its exit code is lost. Fail the targets, since a hang is
  // worse than a needless failure. On Deno an exited worker keeps its id, but loses its name.
  if (threadId === -1 || (process.versions.deno && Object(worker).threadName === null)) {
    fail("the worker had already exited");
    return () => {};
  }

  let started = isOnline(worker);
  // The exit that follows an error must not fail targets that were reinitialised in between.
  let threw = false;
  const onOnline = (): void => {
    started = true;
  };
  const onError = (error: unknown): void => {
    threw = true;
    failWithError(targets, threadId, error);
  };
  const onExit = (code: number): void => {
    if (threw) return;
    if (code === 0 && !started) fail(`worker ${threadId} was terminated while it started`);
    else if (code !== 0 || anyExit) fail(`worker ${threadId} exited with code ${code}`);
    else {
      for (const target of targets.filter((one) => hasOpenSender(one, threadId))) {
        target.fail(`worker ${threadId} exited without closing the channel`);
      }
    }
  };
  worker.on("online", onOnline).on("error", onError).on("exit", onExit);
  return () => void worker.off("online", onOnline).off("error", onError).off("exit", onExit);
}
