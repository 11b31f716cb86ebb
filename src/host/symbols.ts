/** Where the engine has no `Symbol.dispose`, compiled `using` looks for this one. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");

/** The same for `await using`. The call keeps it out of the bundles that do not use it. */
export const asyncDispose: typeof Symbol.asyncDispose = /* @__PURE__ */ (() =>
  Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose"))() as never;

/** The method by which Node, Bun and Deno log an object, and its last argument. */
export const INSPECT = Symbol.for("nodejs.util.inspect.custom");
export type Inspect = (value: unknown, options: object) => string;
