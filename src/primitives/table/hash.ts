// The hash of a key. Keys often come from outside, and somebody who could make many of them collide
// would make loading quadratic. A plain seeded hash has collisions that hold for every seed, so
// this one uses the rounds of HalfSipHash-1-3, with a random seed for each load.

const FINAL_ROUNDS = 3;

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Hashes the first `length` words of `key`, which include the key's own length. */
export function hashOf(key: Int32Array, length: number, seed0: number, seed1: number): number {
  let a = seed0;
  let b = seed1;
  let c = seed0 ^ 0x6c79_6765;
  let d = seed1 ^ 0x7465_6462;
  for (let round = 0; round < length + FINAL_ROUNDS; round++) {
    const word = round < length ? (key[round] as number) : 0;
    if (round === length) c ^= 0xff;
    d ^= word;
    a = (a + b) | 0;
    b = rotate(b, 5) ^ a;
    c = (c + d) | 0;
    d = rotate(d, 8) ^ c;
    a = (rotate(a, 16) + d) | 0;
    d = rotate(d, 7) ^ a;
    c = (c + b) | 0;
    b = rotate(b, 13) ^ c;
    c = rotate(c, 16);
    a ^= word;
  }
  return b ^ d;
}
