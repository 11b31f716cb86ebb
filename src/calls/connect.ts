// `connect` makes a client for a service that another thread offers with `serve`.

import { checkKeys, show } from "../core/object/input.js";
import { hasEnded } from "../core/transport/liveness.js";
import { Latch } from "../primitives/public.js";
import { Caller } from "./caller.js";
import { checkTimeout, createClient } from "./client.js";
import type { Deadline } from "./deadline.js";
import { routeTo } from "./named-ports.js";
import {
  type Client,
  checkRuntime,
  livenessOf,
  type ServiceHandle,
  type ServiceSource,
} from "./protocol.js";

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

/** How long a thread's parent gets to report its end through `failOnExit`, which knows the cause. */
const REPORT_MS = 500;

/** A thread cannot report its own `terminate()` or full heap, so a call probes it between sleeps. */
function probing(handle: ServiceHandle, deadline: Deadline) {
  let sleeps = 0;
  let endedAt: number | undefined;
  function nextSleepMs(): number {
    if (sleeps++ > 0 && hasEnded(livenessOf(handle), deadline.waitedMs)) {
      endedAt ??= deadline.waitedMs;
      if (deadline.waitedMs > endedAt + REPORT_MS)
        Latch.from(handle.gate).fail(
          `worker ${handle.threadId} was terminated, or ran out of memory`,
        );
    }
    return deadline.nextSleepMs();
  }
  return { nextSleepMs };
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
    (name, args, deadline) => callerOf(handle).call(name, args, probing(handle, deadline)),
  );
}
