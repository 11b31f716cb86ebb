// The calling thread's side of `connectWorker`. It starts the threads that setup.ts describes, and
// makes a client for the module's functions.

import { basename, isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { MessageChannel, SHARE_ENV, Worker, type WorkerOptions } from "node:worker_threads";
import { Channel, CompletionFailedError, Latch } from "thread-completion";
import { reasonFor } from "../../exits/crash.js";
import { dispose } from "../../host/symbols.js";
import { checkKeys, checkOptional, show } from "../../object/input.js";
import { STACK_CHARS } from "../../object/reason.js";
import { Caller } from "../caller.js";
import { checkTimeout, createClient } from "../client.js";
import type { ConnectOptions } from "../connect.js";
import type { Deadline } from "../deadline.js";
import { type Client, checkRuntime, createHandle } from "../protocol.js";
import { type Assignment, end, type Setup } from "./setup.js";

/** The text of thread.ts with all that it imports. The build defines it. */
declare const THREAD_SOURCE: string;

/**
 * How long to wait for the parent thread to start. It takes this long only if a preloaded script
 * throws or hangs in a worker.
 */
const START_MS = 20_000;

/** Options for `connectWorker`. */
export interface ConnectWorkerOptions extends ConnectOptions {
  /** Node's options for the module's thread, such as `workerData` and `resourceLimits`. */
  worker?: Omit<WorkerOptions, "eval"> | undefined;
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

function startThreads(setup: Setup, { env, ...rest }: WorkerOptions): Worker {
  const sharesEnv = env === SHARE_ENV;
  const options = sharesEnv || !env ? rest : { ...rest, env: { ...(env as object) } };
  const workerData: Assignment = { setup, source: THREAD_SOURCE, options, sharesEnv };
  const parent = new Worker(workerData.source, {
    eval: true,
    workerData,
    transferList: [setup.port, ...(rest.transferList ?? [])],
    ...(sharesEnv && { env }),
  });
  parent.on("error", (error) => end(setup, reasonFor("starting its thread", error)));
  parent.unref();
  return parent;
}

function awaitStart(setup: Setup, deadline: Deadline): void {
  const started = Latch.from(setup.started);
  try {
    while (started.wait({ timeout: deadline.nextSleepMs() }) !== "ok") {
      if (deadline.waitedMs > START_MS) end(setup, "its thread did not start");
    }
  } catch (error) {
    // The service's gate has failed before this latch, and the call that follows reports why.
    if (!(error instanceof CompletionFailedError)) throw error;
  }
}

/**
 * Runs a module on a thread of its own, and gives an object with its exported functions. Each
 * blocks this thread, and returns the awaited result or throws the function's error. If the module
 * cannot load or its thread ends, they throw `CompletionFailedError`. It does not keep the process
 * alive, and disposing of it ends the thread.
 */
export function connectWorker<Api>(
  file: string | URL,
  options: ConnectWorkerOptions = {},
): Client<Api> & Disposable {
  checkRuntime("connectWorker");
  const url = urlOf(file);
  checkKeys(options, ["timeout", "worker"]);
  const timeout = checkTimeout(options.timeout);
  checkOptional("worker", options.worker, "object");
  const worker = options.worker ?? {};
  const stacks = new Channel<string>({ capacity: 2 * STACK_CHARS + 8, senders: 2, maxWaiters: 1 });
  const { port1: callerPort, port2: port } = new MessageChannel();
  const setup: Setup = {
    url,
    port,
    service: createHandle(url.startsWith("file:") ? basename(url) : undefined, undefined),
    started: new Latch(1, { maxWaiters: 1 }).handle,
    stacks: stacks.handle,
    prints: [!worker.stdout, !worker.stderr],
  };
  const parent = startThreads(setup, worker);
  const caller = new Caller(setup.service, callerPort);
  let hasStarted = false;
  let origin: string | undefined;

  function call(name: string, args: unknown[], deadline: Deadline) {
    if (!hasStarted) awaitStart(setup, deadline);
    hasStarted = true;
    try {
      return caller.call(name, args, deadline);
    } catch (error) {
      origin ??= stacks.tryReceive().value;
      if (origin && error instanceof CompletionFailedError) error.stack += `\nCaused by: ${origin}`;
      throw error;
    }
  }
  function close(): void {
    end(setup, "it was disposed of");
    caller.disconnect();
    callerPort.close();
    void parent.terminate();
  }
  return createClient(caller.label, timeout, call, { [dispose]: close });
}
