// A pool honours `move` only on a whole task or a whole result, and has no function that says what was
// moved. A user's value travels inside a task of ours, so it has to be unwrapped by the pool's symbols.

const PISCINA_VALUE = /* @__PURE__ */ Symbol.for("Piscina.valueOf");
const TINYPOOL_VALUE = /* @__PURE__ */ Symbol.for("Tinypool.valueOf");

/** The value inside what `Piscina.move` or `Tinypool.move` made, and the objects that go with it. */
export function unwrap(input: unknown): [value: unknown, moved: object[]] {
  const wrapper = Object(input);
  for (const { description } of Object.getOwnPropertySymbols(wrapper)) {
    const [, library] = /^(\w+)\.kMovable$/.exec(description ?? "") ?? [];
    if (!library) continue;
    const moved = wrapper[Symbol.for(`${library}.transferable`)];
    return [wrapper[Symbol.for(`${library}.valueOf`)], [moved].flat()];
  }
  return [input, []];
}

/** A quick test. It is true of everything that `move` makes, and of little else. */
export const mayBeMoved = (value: unknown): value is object =>
  typeof value === "object" &&
  value !== null &&
  (PISCINA_VALUE in value || TINYPOOL_VALUE in value);

/**
 * Wraps `value` as `move` would, if `model` is a wrapper that the user has made. The pool marks such a
 * wrapper with a private symbol, so the mark is copied from there.
 */
export function moveLike(model: unknown, value: object, moved: readonly object[]): object {
  if (!mayBeMoved(model)) return value;
  const library = PISCINA_VALUE in model ? "Piscina" : "Tinypool";
  return Object.defineProperties(
    {},
    {
      ...Object.getOwnPropertyDescriptors(model),
      [Symbol.for(`${library}.valueOf`)]: { value },
      [Symbol.for(`${library}.transferable`)]: { value: moved },
    },
  );
}
