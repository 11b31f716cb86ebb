/** Where the engine has no `Symbol.dispose`, compiled `using` looks for this one. */
export const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
