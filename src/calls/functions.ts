// Finds and runs the function that a request names, and packs the answer.

import { isPlainParent } from "../codec/kinds.js";
import { type PackedValue, pack, packThrown, unpack } from "../codec/pack.js";
import { type PipeHandle, packingFor } from "./pipe.js";
import type { Answer, Request } from "./protocol.js";

/** Whether `name` belongs to the object or its class, and not to all objects or functions. */
function offers(functions: object, name: string): boolean {
  if (Object.hasOwn(functions, name)) return true;
  let owner = Object.getPrototypeOf(functions);
  while (owner && !Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner);
  return !!owner && name !== "constructor" && owner !== Function.prototype && !isPlainParent(owner);
}

/** Calls the requested function on the first of `holders` that offers it. */
export function invoke(holders: readonly object[], request: Request): unknown {
  const name = request.pop() as string;
  const holder = holders.find((one) => offers(one, name));
  const action = holder && Reflect.get(holder, name);
  if (typeof action !== "function") throw new TypeError(`The service has no function "${name}"`);
  return Reflect.apply(action, holder, request);
}

export function packResult(result: unknown, name: string, answers: PipeHandle): PackedValue {
  const options = packingFor(answers, `${name}() cannot return`);
  try {
    return pack([result, false] satisfies Answer, options);
  } catch (error) {
    // Pack the result alone, so that the path in the error starts at the value that was returned.
    pack(result, options);
    throw error;
  }
}

export function packError(thrown: unknown, name: string, answers: PipeHandle): PackedValue {
  const options = packingFor(answers, `${name}() cannot throw`);
  const { frame, attachments } = packThrown(thrown, options);
  return pack([unpack(frame, attachments), true] satisfies Answer, options);
}
