// A pool has no hooks, and no way to change an option for a while. The other workarounds do both by
// covering one of its properties.

/**
 * Puts `value` in place of a property, unless `object` is frozen. Returns the function that undoes it,
 * once. That leaves alone whatever somebody else has put there since.
 */
export function shadow(object: object, key: PropertyKey, value: unknown): () => void {
  const own = Object.getOwnPropertyDescriptor(object, key);
  let isCovered = Reflect.defineProperty(object, key, {
    value,
    configurable: true,
    writable: true,
  });
  return () => {
    if (isCovered && Object.getOwnPropertyDescriptor(object, key)?.value === value) {
      if (own) Reflect.defineProperty(object, key, own);
      else Reflect.deleteProperty(object, key);
    }
    isCovered = false;
  };
}
