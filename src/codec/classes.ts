// Remembers which classes are the user's own, whose instances are sent as their properties.
//
// Only `structuredClone` can tell such an instance from one of the host's objects, and it copies
// all that the instance leads to. Asking it about every node of a tree would take quadratic time,
// so one answer stands for the class. Only instances with enumerable properties count. The host's
// objects seldom have any, and an empty object can borrow a host's prototype.

import { typeOf } from "../host/types.js";

const plainClasses = new WeakSet<object>();

export const hasProperties = (value: object): boolean => Object.keys(value).length > 0;

/** A module's namespace cannot be cloned, unlike other objects that have no prototype. */
const classOf = (value: object): object =>
  Object.getPrototypeOf(value) ?? (typeOf(value) === "Module" ? value : Object.prototype);

export const isOfPlainClass = (value: object): boolean =>
  plainClasses.has(classOf(value)) && hasProperties(value);

export function notePlainClass(value: object): void {
  if (hasProperties(value)) plainClasses.add(classOf(value));
}

/**
 * Node marks the classes that it clones in JavaScript, and most others have a native constructor.
 * On Node 26 a certificate has neither sign.
 */
function isHostPrototype(prototype: object): boolean {
  const Class = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  return (
    Class?.name === "X509Certificate" ||
    Object.getOwnPropertySymbols(prototype).some(
      ({ description }) => description === "messaging_clone_symbol",
    ) ||
    (typeof Class === "function" &&
      /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(Class)))
  );
}

/**
 * Whether an instance with no type tag is surely of a user's class, which saves cloning it. Some of
 * the host's objects do have enumerable properties: a histogram, or one that the user has added to.
 */
export function isUsersInstance(value: object): boolean {
  if (!hasProperties(value)) return false;
  const own = classOf(value);
  if (plainClasses.has(own)) return true;
  // A Proxy's chain of prototypes may have no end.
  for (let parent = own, steps = 0; steps < 100; steps++) {
    const above = Object.getPrototypeOf(parent);
    if (!above) break;
    if (isHostPrototype(parent)) return false;
    parent = above;
  }
  plainClasses.add(own);
  return true;
}
