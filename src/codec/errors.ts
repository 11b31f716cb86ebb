// Which parts of an error are sent to another thread, and how the error is rebuilt there.

import { attempt } from "../host/modules.js";

const CLASSES = [
  "Error",
  "EvalError",
  "RangeError",
  "ReferenceError",
  "SyntaxError",
  "TypeError",
  "URIError",
  "AggregateError",
  "SuppressedError",
  "DOMException",
  // These belong to `WebAssembly`.
  "CompileError",
  "LinkError",
  "RuntimeError",
];

/** The name of the nearest built-in error class that `value` inherits from, in any realm. */
export function errorClassOf(value: object): string | undefined {
  let parent = Object.getPrototypeOf(value);
  // A Proxy's chain of prototypes may have no end.
  for (let steps = 0; parent && steps < 100; steps++, parent = Object.getPrototypeOf(parent)) {
    // A subclass may take a built-in's name, but its prototype has no message.
    if (!Object.hasOwn(parent, "message")) continue;
    const name = Object.getOwnPropertyDescriptor(parent, "constructor")?.value?.name;
    if (CLASSES.includes(name)) return name;
  }
  return;
}

/**
 * The keys of an error that are sent: first the standard keys that are not enumerable, and then the
 * `enumerable` keys in their order.
 */
export function keysOfError(error: object, className: string, enumerable: Set<string>): string[] {
  const standard = ["name", "message", "stack", "cause", "errors"];
  if (className === "SuppressedError") standard.push("error", "suppressed");
  return [...standard.filter((key) => key in error && !enumerable.has(key)), ...enumerable];
}

/**
 * The arguments to rebuild an error with. Only a DOMException needs any, as they give its `code`.
 */
export function argumentsOf(error: object, className: string): string[] {
  if (className !== "DOMException") return [];
  return attempt(() => [`${(error as Error).message}`, `${(error as Error).name}`]) ?? [];
}

/** A real error of that class, or an `Error` where this host lacks the class. It has no stack. */
export function createError(className: string, args: string[]): Error {
  const Class =
    Reflect.get(globalThis, className) ?? attempt(() => Reflect.get(WebAssembly, className));
  const error =
    Class && className === "DOMException"
      ? new Class(...args)
      : Reflect.construct(Error, [], Class ?? Error);
  delete error.stack;
  return error;
}

export function restoreField(error: Error, key: string, enumerable: boolean, value: unknown): void {
  const isInherited = (key === "name" || key === "message") && !enumerable && error[key] === value;
  if (isInherited) return;
  Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
}
