// Remembers which classes are the user's own, whose instances are sent as their properties.
//
// Only `structuredClone` can tell such an instance from one of the host's objects, and it copies all
// that the instance leads to. Asking it about every node of a tree would take quadratic time, so
// one answer stands for the class. Only instances with enumerable properties count. The host's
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
