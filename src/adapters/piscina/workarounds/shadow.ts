// A pool has no hooks, and no way to change an option for a while. The other workarounds do both by
// covering one of its properties.

/** Puts `value` in place of a property, unless `object` is frozen. Returns the function that undoes it. */
export function shadow(object: object, key: PropertyKey, value: unknown): () => void {
  const own = Object.getOwnPropertyDescriptor(object, key);
  Reflect.defineProperty(object, key, { value, configurable: true, writable: true });
  return () =>
    void (own ? Reflect.defineProperty(object, key, own) : Reflect.deleteProperty(object, key));
}
