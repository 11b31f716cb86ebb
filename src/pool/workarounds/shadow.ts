// A pool has no hooks, and no way to change an option for a while. The other workarounds get both by
// shadowing one of its properties.

/**
 * Puts `value` in place of a property, unless `object` is frozen. Returns a function that restores the
 * property. That function acts only once, and does nothing if somebody else has replaced `value` since.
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
