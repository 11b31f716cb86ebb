/** The built-in type of a value, or its own tag. Unlike `instanceof`, it holds across realms. */
export const typeOf = (value: unknown): string =>
  Object.prototype.toString.call(value).slice(8, -1);
