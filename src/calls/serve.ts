// `serve` checks its input, and starts a server that lasts until it is closed or the thread ends.

import { isMainThread, threadId } from "node:worker_threads";
import { checkKeys, show } from "../core/object/input.js";
import { answerProbes, TAKES_PROBES } from "../core/transport/liveness.js";
import { load } from "../host/atomics.js";
import { dispose } from "../host/symbols.js";
import { onOwnExit, reasonForExit } from "./exits/fail-on-own-exit.js";
import { invoke } from "./functions.js";
import { portTo } from "./named-ports.js";
import { checkRuntime, createHandle, livenessOf, type ServiceHandle } from "./protocol.js";
import { Server } from "./server.js";

/** Options for `serve`. */
export interface ServeOptions {
  /** Shown in errors and hang reports. */
  name?: string | undefined;
}

/** Functions that this thread answers calls to. */
export interface Service<Api = unknown> extends Disposable {
  /** Plain data for `postMessage`, `workerData` or a task. `connect` takes it. */
  readonly handle: ServiceHandle<Api>;
  /** Makes present and future calls throw. */
  close(): void;
}

/**
 * Whether `value` is a lone function, where the user probably meant `{ fn }`. A function that has
 * functions as properties, such as a class with static methods, can be served.
 */
const isBareFunction = (value: object): boolean =>
  typeof value === "function" &&
  !Object.values(Object.getOwnPropertyDescriptors(value)).some(
    (own) => typeof own.value === "function",
  );

/**
 * Lets other threads call `functions`, which may be async, and block for the answers. They run on
 * this thread's event loop, several callers' at once. It does not keep the thread alive.
 */
export function serve<Api extends object>(
  functions: Api,
  options: ServeOptions = {},
): Service<Api> {
  checkRuntime("serve");
  if (
    Object(functions) !== functions ||
    functions instanceof Promise ||
    isBareFunction(functions)
  ) {
    throw new TypeError(
      `serve needs an object, a module or an instance with functions; got ${show(functions)}`,
    );
  }
  checkKeys(options, ["name"]);
  const handle = createHandle(options.name, threadId);
  const liveness = livenessOf(handle);
  if (!isMainThread && !load(liveness, TAKES_PROBES)) answerProbes(liveness);
  const server = new Server(
    handle,
    (request) => invoke([functions], request),
    (clientId) => portTo(handle, clientId),
  );
  const stopWatching = onOwnExit((...exit) => server.close(reasonForExit(...exit)));
  const close = (): void => {
    stopWatching();
    server.close("it was closed");
  };
  // The methods are not enumerable, so that a posted service arrives as `{ handle }`.
  return Object.defineProperties(
    { handle },
    { close: { value: close }, [dispose]: { value: close } },
  ) as never;
}
