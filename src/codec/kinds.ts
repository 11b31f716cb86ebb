// Tells what an object really is, in any realm. `instanceof` knows only one realm, and a Proxy or a
// `Symbol.toStringTag` can show any name. The only proof is to call a built-in method that throws
// on every other kind of object.

import { attempt } from "../host/modules.js";
import { typeOf } from "../host/types.js";
import { isOfPlainClass } from "./classes.js";
import { errorClassOf } from "./errors.js";

/** Each throws unless its argument is of that kind. */
const PROOFS = {
  Map: (value: object) => Map.prototype.has.call(value, 0),
  Set: (value: object) => Set.prototype.has.call(value, 0),
  ArrayBuffer: (value: object) => Reflect.get(ArrayBuffer.prototype, "byteLength", value),
  SharedArrayBuffer: (value: object) =>
    Reflect.get(SharedArrayBuffer.prototype, "byteLength", value),
  Date: (value: object) => Date.prototype.getTime.call(value),
  RegExp: (value: object) => Reflect.get(RegExp.prototype, "source", value),
  Number: (value: object) => Number.prototype.valueOf.call(value),
  String: (value: object) => String.prototype.valueOf.call(value),
  Boolean: (value: object) => Boolean.prototype.valueOf.call(value),
  BigInt: (value: object) => BigInt.prototype.valueOf.call(value),
};

type Provable = keyof typeof PROOFS;
type Class = { new (...args: unknown[]): object; BYTES_PER_ELEMENT?: number };
type Tagged = { [Symbol.toStringTag]?: unknown };

/**
 * An "Object" shows no sign of being special, though it may be an instance of a class. A "View" is
 * a typed array or a DataView. An "Other" has a tag of its own, as a Promise or a Blob does.
 */
export type Kind = Provable | "Object" | "Array" | "View" | "Error" | "Other";

export function kindOf(value: object): Kind {
  if (Array.isArray(value)) return "Array";
  if (ArrayBuffer.isView(value)) return "View";
  if ((value as Tagged)[Symbol.toStringTag] !== undefined)
    return isOfPlainClass(value) ? "Other" : provenKindOf(value);
  // With no tag to go by, `toString` tells the truth.
  if (Object.prototype.toString.call(value) === "[object Object]")
    return inheritsFromError(value) ? "Error" : "Object";
  return typeOf(value) === "Error" ? "Error" : provenKindOf(value);
}

/** Older packages build errors with `util.inherits`, and never call the constructor of `Error`. */
const inheritsFromError = (value: object): boolean =>
  "message" in value && errorClassOf(value) !== undefined;

function provenKindOf(value: object): Kind {
  const isA = (kind: Provable): boolean => attempt(() => PROOFS[kind](value)) !== undefined;
  // A proof that fails is slow, so the kind that the tag names is tried first.
  const tag = typeOf(value) as Provable;
  if (Object.hasOwn(PROOFS, tag) && isA(tag)) return tag;
  // No method proves an error. A fake does no harm, since only an error's properties are read.
  if (errorClassOf(value)) return "Error";
  return (Object.keys(PROOFS) as Provable[]).find(isA) ?? "Other";
}

/** One of this realm's built-in classes. */
export const classNamed = (name: string): Class =>
  (globalThis as unknown as Record<string, Class>)[name] as Class;

/** Whether the prototype of an object is some realm's `Object.prototype`, or none. */
export const isPlainParent = (parent: object | null): boolean =>
  parent === Object.prototype || !parent || Object.hasOwn(parent, "isPrototypeOf");
