// A pool has no place for an extension's state. A WeakMap would not do, since a thread may load this
// package twice, as an ES module and as CommonJS, and both copies must see the same state.

/** The state that is kept for `pool` under `name`. A change to its shape needs a new name. */
export function perPool<State>(pool: object, name: string, create: () => State): State {
  const key = Symbol.for(`thread-completion.${name}`);
  if (!(key in pool)) Object.defineProperty(pool, key, { value: create() });
  return Reflect.get(pool, key);
}
