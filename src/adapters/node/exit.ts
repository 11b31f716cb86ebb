import type { Worker } from "node:worker_threads";
import type { Barrier, Completion, Latch } from "thread-completion";

/**
 * Fails `targets` if `worker` throws or exits with a code other than 0, as it does when terminated.
 * It needs the calling thread's event loop: a thread that blocks in `wait` cannot hear of the exit,
 * so use `waitAsync` there. It counts as the worker's "error" listener.
 *
 * Returns a function that stops watching.
 */
export function failOnExit(
  worker: Worker,
  ...targets: (Completion | Latch | Barrier)[]
): () => void {
  if (typeof worker?.on !== "function" || typeof worker.threadId !== "number") {
    throw new TypeError("failOnExit needs a Worker from node:worker_threads as its first argument");
  }
  if (targets.length === 0 || targets.some((target) => typeof target?.fail !== "function")) {
    throw new TypeError("failOnExit needs completions, latches or barriers to fail, not handles");
  }
  const { threadId } = worker;
  const fail = (reason: string): void => {
    for (const target of targets) target.fail(reason);
  };
  // The exit that follows an error must not fail targets that were reinitialised in between.
  let threw = false;
  const onError = (error: unknown): void => {
    threw = true;
    fail(`worker ${threadId} threw: ${(error as Error | undefined)?.message ?? String(error)}`);
  };
  const onExit = (code: number): void => {
    if (code !== 0 && !threw) fail(`worker ${threadId} exited with code ${code}`);
  };
  // Its exit code is gone, and a hang is worse than a failure.
  if (threadId === -1) fail("the worker had already exited");
  worker.on("error", onError).on("exit", onExit);
  return () => void worker.off("error", onError).off("exit", onExit);
}
