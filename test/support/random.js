/** Returns a generator of numbers from 0 to below 1, which depend on `seed` alone. */
export function randomFrom(seed) {
  let bits = Math.imul(seed, 0x9e3779b1);
  return () => {
    bits = (Math.imul(bits, 1664525) + 1013904223) | 0;
    return (bits >>> 0) / 2 ** 32;
  };
}
