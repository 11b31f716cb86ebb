// The client that `connect` and `connectWorker` return: a proxy on which every property is a
// function that makes a blocking call.

import { checkOptional, readWarnMs } from "../core/object/input.js";
import { attempt } from "../host/modules.js";
import { typeOf } from "../host/types.js";
import { Deadline, framesOfCaller } from "./deadline.js";
import type { Answer } from "./protocol.js";

export function checkTimeout(timeout: number | undefined): number {
  checkOptional("timeout", timeout, "number");
  if (timeout === undefined || timeout > 0) return timeout ?? Infinity;
  throw new RangeError(`timeout must be more than 0 milliseconds; got ${timeout}`);
}

type Call = (name: string, args: unknown[], deadline: Deadline) => Answer;

/** `members` holds the client's symbol-keyed methods, such as `[Symbol.dispose]`. */
export function createClient(
  label: string,
  timeout: number,
  call: Call,
  members: object = {},
): never {
  const warnMs = readWarnMs();
  const functions = new Map<string, unknown>();
  function functionFor(name: string): unknown {
    const blocking = (...args: unknown[]): unknown => {
      const [outcome, wasThrown] = call(name, args, new Deadline(name, label, timeout, warnMs));
      if (!wasThrown) return outcome;
      if (/^(Error|DOMException)$/.test(typeOf(outcome))) {
        attempt(() => ((outcome as Error).stack += framesOfCaller(blocking)));
      }
      throw outcome;
    };
    functions.set(name, blocking);
    return blocking;
  }
  return new Proxy(members, {
    get(_, name) {
      if (typeof name === "symbol") return Reflect.get(members, name);
      // There is no `then`, because an async function that returned the client would call it.
      return name === "then" ? undefined : (functions.get(name) ?? functionFor(name));
    },
  }) as never;
}
