// `connect` makes a client for a service that another thread offers with `serve`.

import { checkKeys, show } from "../core/object/input.js";
import { Caller } from "./caller.js";
import { checkTimeout, createClient } from "./client.js";
import { routeTo } from "./named-ports.js";
import { type Client, checkRuntime, type ServiceHandle, type ServiceSource } from "./protocol.js";

/** Options for `connect`. */
export interface ConnectOptions {
  /**
   * Milliseconds after which a call throws, with `code` "ERR_CALL_TIMEOUT". By default there is no
   * limit.
   */
  timeout?: number | undefined;
}

/**
 * This thread's callers, by service id. All of a thread's clients of one service share a
 * connection, so that `connect` is cheap.
 */
const callers = new Map<string, Caller>();
let pruneAt = 0;

function callerOf(handle: ServiceHandle): Caller {
  const known = callers.get(handle.serviceId);
  if (known) return known;
  // A thread that blocks may never run a timer, so connections that have ended are dropped here.
  if (callers.size >= pruneAt) {
    for (const [id, caller] of callers)
      if (caller.isStale && callers.delete(id)) caller.disconnect();
    pruneAt = 2 * callers.size;
  }
  const caller = new Caller(handle, () => routeTo(handle));
  callers.set(handle.serviceId, caller);
  return caller;
}

/**
 * An object with the functions of a service on another thread. Each blocks this thread, and returns
 * the awaited result or throws the function's error. Once the service has ended, they throw
 * `CompletionFailedError`.
 */
export function connect<Api>(
  source: ServiceSource<Api>,
  options: ConnectOptions = {},
): Client<Api> {
  checkRuntime("connect");
  const handle: ServiceHandle = Object(source).handle ?? source;
  if (handle?.kind !== "Service") {
    throw new TypeError(
      `connect needs the handle of a service, from serve(); got ${handle?.kind ?? show(source)}`,
    );
  }
  checkKeys(options, ["timeout"]);
  return createClient(
    callerOf(handle).label,
    checkTimeout(options.timeout),
    (name, args, deadline) => callerOf(handle).call(name, args, deadline),
  );
}
