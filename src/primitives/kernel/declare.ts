import { getEnvironmentData, isMainThread, setEnvironmentData } from "node:worker_threads";
import { Completion, type CompletionHandle } from "../public.js";

/**
 * The kernel's file-scope `DECLARE_COMPLETION`: one name gives the same completion on the main
 * thread and in every worker started after the main thread declared it. Disposing of it does
 * nothing.
 *
 * @throws Error in a worker that did not inherit the name.
 */
export function declareCompletion(name: string): Completion {
  if (typeof name !== "string" || name === "") {
    throw new TypeError("declareCompletion needs a name: a string that is not empty");
  }
  const key = `thread-completion:${name}`;
  let handle = getEnvironmentData(key) as CompletionHandle | undefined;
  if (!handle) {
    // Deno takes a Web Worker for the main thread.
    if (!isMainThread || "WorkerGlobalScope" in globalThis) {
      throw new Error(
        `This worker did not inherit the completion "${name}"; ` +
          "declare it on the main thread before the worker or its pool is created",
      );
    }
    handle = new Completion({ name }).handle;
    setEnvironmentData(key, handle);
  }
  return Completion.from(handle);
}
