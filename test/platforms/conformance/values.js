// Seeded random values of every kind that a channel carries, and a strict comparison of two.

import { randomFrom } from "../../support/random.js";

const NUMBERS = [0, -0, 1, -1, NaN, Infinity, -Infinity, 0.1, 5e-324, Number.MAX_VALUE];
const KEYS = ["a", "id", "__proto__", "constructor", "toString", "length", "", "0", "7", "-1"];
const TYPES = [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, globalThis.Float16Array],
].filter(Boolean);
/** Each is the first code unit and how many follow: ASCII, Latin-1, surrogates, byte order marks, all. */
const ALPHABETS = [
  [97, 2],
  [0, 128],
  [0, 256],
  [250, 12],
  [0xd800, 0x800],
  [0xfeff, 1],
  [0xfffe, 2],
  [0, 0x10000],
];

export function valueOfSeed(seed) {
  const random = randomFrom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  const size = () => below(pick([4, 4, 30, 30, 300, 300, 300, 6000]));
  const bytes = (length) => Uint8Array.from({ length }, () => below(256));

  function string() {
    const [first, count] = pick(ALPHABETS);
    return Array.from({ length: size() }, () => String.fromCharCode(first + below(count))).join("");
  }
  function view() {
    const Type = pick(TYPES);
    const [skip, length] = [below(3), size() >> 2];
    const { buffer } = bytes((skip + length + 1) * Type.BYTES_PER_ELEMENT);
    return new Type(buffer, skip * Type.BYTES_PER_ELEMENT, length);
  }
  function array(depth) {
    const items = Array.from({ length: below(6) }, () => value(depth));
    if (random() < 0.2) delete items[below(6)];
    return items;
  }
  const object = (depth) =>
    Object.fromEntries(
      Array.from({ length: below(6) }, () => [
        random() < 0.7 ? pick(KEYS) : string(),
        value(depth),
      ]),
    );
  const leaves = [
    () => pick([undefined, null, true, false]),
    () => pick(NUMBERS),
    () => pick([1, -1]) * 2 ** below(54) + below(3) - 1,
    () => new Float64Array(bytes(8).buffer)[0],
    () => pick([1n, -1n]) * (BigInt(below(1000)) << BigInt(size())),
    () => bytes(size()).buffer,
    string,
    string,
    view,
  ];
  const value = (depth) =>
    depth < 4 && random() < 0.4 ? pick([array, object])(depth + 1) : pick(leaves)();
  return value(0);
}

const bytesIn = (value) =>
  new Uint8Array(value.buffer ?? value, value.byteOffset, value.byteLength).join();

/** Whether two values have the same types, keys in the same order, and contents. */
export function isSame(one, other) {
  if (Object(one) !== one || Object(other) !== other) return Object.is(one, other);
  if (Object.getPrototypeOf(one) !== Object.getPrototypeOf(other)) return false;
  if (ArrayBuffer.isView(one) || one instanceof ArrayBuffer) return bytesIn(one) === bytesIn(other);
  const [keys, otherKeys] = [Reflect.ownKeys(one), Reflect.ownKeys(other)];
  return (
    keys.length === otherKeys.length &&
    keys.every((key, index) => key === otherKeys[index] && isSame(one[key], other[key]))
  );
}
