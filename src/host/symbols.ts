/** Where the engine has no `Symbol.dispose`, compiled `using` looks for this one. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");

/** The method by which Node, Bun and Deno log an object, and its last argument. */
export const INSPECT = Symbol.for("nodejs.util.inspect.custom");
export type Inspect = (value: unknown, options: object) => string;
