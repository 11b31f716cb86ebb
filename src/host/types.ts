/** A value's built-in type, or its `toStringTag`. Unlike `instanceof`, it works across realms. */
export const typeOf = (value: unknown): string =>
  Object.prototype.toString.call(value).slice(8, -1);
