// What both threads of `connectWorker` run. The build bundles this file into a string, since a
// program that is itself bundled has no file of ours to start a thread with.

import {
  getEnvironmentData,
  parentPort,
  SHARE_ENV,
  setEnvironmentData,
  Worker,
  workerData,
} from "node:worker_threads";
import { Latch } from "thread-completion";
import { invoke } from "../functions.js";
import { Server } from "../server.js";
import { load } from "./load.js";
import { printDirectly } from "./print.js";
import { type Assignment, end, endWithError, IS_MODULE_THREAD, type Setup } from "./setup.js";

const OUT_OF_WORK =
  "its thread ran out of work while a promise was pending, which can never settle";

function runParent({ setup, source, options, sharesEnv }: Assignment): void {
  Latch.from(setup.started).countDown();
  setEnvironmentData(IS_MODULE_THREAD, true);
  try {
    const worker = new Worker(source, {
      ...options,
      ...(sharesEnv && { env: SHARE_ENV }),
      eval: true,
    });
    worker.postMessage(setup, [setup.port]);
    worker.on("error", (error) => endWithError(setup, "its thread", error));
    worker.on("exit", (code) => end(setup, `its thread exited with code ${code}`));
    for (const stream of [worker.stdout, worker.stderr]) stream.resume();
  } catch (error) {
    endWithError(setup, "starting its thread", error);
  }
}

/**
 * The port keeps the thread alive only between calls. So if a call awaits something that can never
 * happen, the thread ends, and the caller gets an error and does not hang.
 */
function serveModule(setup: Setup, exports: { default?: unknown }): void {
  // The exports of a CommonJS module are not always found by name, so `default` is searched too.
  const holders = [exports, Object(exports.default)];
  let pending = 0;
  setup.port.on("message", () => {});
  const server = new Server(
    setup.service,
    async (request) => {
      pending++;
      setup.port.unref();
      try {
        return await invoke(holders, request);
      } finally {
        if (--pending === 0) setup.port.ref();
      }
    },
    setup.port,
  );
  process.on("beforeExit", () => {
    // A call whose caller has timed out is no reason to end.
    if (!server.isAwaited) setup.port.ref();
  });
}

async function runModule(setup: Setup): Promise<void> {
  setEnvironmentData(IS_MODULE_THREAD, undefined as never);
  if (setup.prints[0]) printDirectly(process.stdout, 1);
  if (setup.prints[1]) printDirectly(process.stderr, 2);
  let isOutOfWork = false;
  process.on("beforeExit", () => {
    isOutOfWork = true;
    // This runs only if another "beforeExit" listener has given the thread more work.
    setImmediate(() => (isOutOfWork = false)).unref();
  });
  process.on("exit", () => isOutOfWork && end(setup, OUT_OF_WORK));
  try {
    serveModule(setup, await load(setup.url));
  } catch (error) {
    endWithError(setup, "loading it", error);
    process.exit(1);
  }
}

if (getEnvironmentData(IS_MODULE_THREAD)) parentPort?.once("message", runModule);
else runParent(workerData);
