// `connectWorker` checks its input, and makes a client for the functions of a module that runs on a
// thread of its own. With `restart`, it replaces that thread when the thread dies or hangs.

import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import type { WorkerOptions } from "node:worker_threads";
import { checkKeys, checkOptional, show } from "../../core/object/input.js";
import { dispose } from "../../host/symbols.js";
import { checkTimeout, createClient } from "../client.js";
import type { ConnectOptions } from "../connect.js";
import type { Deadline } from "../deadline.js";
import { type Client, checkNodeVersion } from "../protocol.js";
import { ModuleWorker } from "./module-worker.js";

const DISPOSED = "it was disposed of";

/** Ends the thread of a client that has been collected, along with every function taken from it. */
const abandoned = /* @__PURE__ */ new FinalizationRegistry<() => void>((close) => close());

/** Options for `connectWorker`. */
export interface ConnectWorkerOptions extends ConnectOptions {
  /** Node's options for the module's thread, such as `workerData` and `resourceLimits`. */
  worker?: Omit<WorkerOptions, "eval"> | undefined;
  /**
   * With `true`, a call that meets a dead thread or passes its `timeout` still throws, but the
   * thread is then ended, and the next call starts a fresh one. No call is repeated.
   */
  restart?: boolean | undefined;
}

function urlOf(file: string | URL): string {
  const text = typeof file === "string" ? file : file?.href;
  if (/^(file|data|node):/.test(text)) return text;
  if (typeof text === "string" && (isAbsolute(text) || /^\.\.?[\\/]/.test(text)))
    return pathToFileURL(text).href;
  throw new TypeError(
    `connectWorker needs a file URL, an absolute path or one that starts with "./"; got ${show(text ?? file)}`,
  );
}

/**
 * Runs a module on a thread of its own, and gives an object with its exported functions. Each
 * blocks this thread, and returns the awaited result or throws the function's error. If the module
 * cannot load or its thread ends, they throw `CompletionFailedError`. It does not keep the process
 * alive. The thread ends when the object is disposed of, or collected with all its functions.
 */
export function connectWorker<Api>(
  file: string | URL,
  options: ConnectWorkerOptions = {},
): Client<Api> & Disposable {
  checkNodeVersion("connectWorker");
  const url = urlOf(file);
  checkKeys(options, ["timeout", "worker", "restart"]);
  const timeout = checkTimeout(options.timeout);
  checkOptional("worker", options.worker, "object");
  checkOptional("restart", options.restart, "boolean");
  const { restart } = options;
  const workerOptions = { ...options.worker };
  if (restart && workerOptions.transferList?.length) {
    throw new TypeError(
      "restart cannot be used with worker.transferList, since only the first thread could get its items",
    );
  }
  let worker = new ModuleWorker(url, workerOptions);
  let needsRestart = false;
  let isDisposed = false;

  function call(name: string, args: unknown[], deadline: Deadline) {
    if (needsRestart && isDisposed) throw worker.failureFor(DISPOSED);
    if (needsRestart) {
      worker = new ModuleWorker(url, workerOptions);
      needsRestart = false;
    }
    const called = worker;
    try {
      return called.call(name, args, deadline);
    } catch (error) {
      if (restart && called === worker && (deadline.hasPassed || called.isOwnFailure(error))) {
        needsRestart = true;
        called.stop("a call timed out, and its thread was ended");
      }
      throw error;
    }
  }
  function close(): void {
    isDisposed = true;
    worker.stop(DISPOSED);
  }
  // The client and its functions hold `call`. Nothing that `close` can reach may do so.
  abandoned.register(call, close);
  return createClient(worker.label, timeout, call, { [dispose]: close });
}
