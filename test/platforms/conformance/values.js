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

class Point {}
const PATTERNS = [/a/, /^[\w/]+$/gim, /(?<é>\p{L})./dsuy, /(?:)/, /\n/];
const ERRORS = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

/** With `isPacked` it adds what only a packed value carries: repeats, cycles, instances and the like. */
export function valueOfSeed(seed, isPacked = false) {
  const made = [];
  const remember = (object) => made[made.push(object) - 1];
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
    if (random() < 0.1) return new DataView(bytes(size() + 3).buffer, below(3));
    const Type = pick(TYPES);
    const [skip, length] = [below(3), size() >> 2];
    const { buffer } = bytes((skip + length + 1) * Type.BYTES_PER_ELEMENT);
    return new Type(buffer, skip * Type.BYTES_PER_ELEMENT, length);
  }
  function array(depth) {
    const items = remember([]);
    for (let count = below(6); count > 0; count--) items.push(value(depth));
    if (random() < 0.2) delete items[below(6)];
    if (isPacked && random() < 0.2) items[pick(["id", "-1", "01", "900"])] = value(depth);
    return items;
  }
  function object(depth) {
    const record = remember(isPacked ? pick([{}, new Point(), Object.create(null)]) : {});
    for (let count = below(6); count > 0; count--) {
      const field = { value: value(depth), enumerable: true, configurable: true, writable: true };
      Object.defineProperty(record, random() < 0.7 ? pick(KEYS) : string(), field);
    }
    if (isPacked && random() < 0.2) record[Symbol.iterator] = () => {};
    return record;
  }
  function map(depth) {
    const entries = remember(new Map());
    for (let count = below(4); count > 0; count--) entries.set(value(depth), value(depth));
    return entries;
  }
  function set(depth) {
    const members = remember(new Set());
    for (let count = below(4); count > 0; count--) members.add(value(depth));
    return members;
  }
  function error() {
    const thrown = new (pick(ERRORS))(pick(["no", "é€"]));
    return Object.defineProperty(thrown, "stack", { value: `at seed ${seed}`, configurable: true });
  }
  function viewsOfOneBuffer() {
    const buffer = new ArrayBuffer(32, random() < 0.5 ? { maxByteLength: pick([32, 64]) } : {});
    new Uint8Array(buffer).set(bytes(32));
    const view = () => new (pick([...TYPES, DataView]))(buffer, 8 * below(3), pick([2, undefined]));
    return [view(), pick([buffer, view()])];
  }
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
    () => new Date(pick([Number.NaN, 0, -8.64e15, below(2 ** 41)])),
    () => new RegExp(pick(PATTERNS)),
    error,
  ];
  if (isPacked) {
    const again = () => pick(made);
    const boxed = () => Object(pick([-0, 1.5, "é€", "", true, false, -7n]));
    leaves.push(again, again, again, boxed, viewsOfOneBuffer, () => remember(view()));
  }
  const value = (depth) =>
    depth < 4 && random() < 0.4
      ? pick([array, array, object, object, map, set])(depth + 1)
      : pick(leaves)();
  return value(0);
}

const bytesIn = (value) =>
  new Uint8Array(value.buffer ?? value, value.byteOffset, value.byteLength).join();

/** What a value holds besides its own properties. */
function contentsOf(value, pairs) {
  if (value instanceof Map || value instanceof Set) return [...value.entries()].flat();
  if (value instanceof Error) return [value.name, value.message, value.stack];
  if (value instanceof RegExp) return [String(value)];
  if (value instanceof ArrayBuffer) return [bytesIn(value), value.resizable, value.maxByteLength];
  if (ArrayBuffer.isView(value)) {
    return pairs ? [value.buffer, value.byteOffset, value.byteLength] : [bytesIn(value)];
  }
  const isBox = [Date, Number, String, Boolean, BigInt].some((Box) => value instanceof Box);
  return isBox ? [value.valueOf()] : [];
}

/** Engines differ in the hidden properties that they give an error. */
function keysOf(value) {
  if (ArrayBuffer.isView(value)) return [];
  return value instanceof Error ? Object.keys(value) : Reflect.ownKeys(value);
}

/**
 * Whether two values have the same types, keys in the same order, and contents. Given a Map for
 * `pairs`, the same parts must also be one object, and views must have the same place in a buffer.
 * The exception is where `other` views a part of a fixed buffer: `one` must then have only those bytes.
 */
export function isSame(one, other, pairs) {
  if (Object(one) !== one || Object(other) !== other) return Object.is(one, other);
  if (pairs?.has(one) || pairs?.has(other)) return pairs.get(one) === other;
  pairs?.set(one, other).set(other, one);
  if (Object.getPrototypeOf(one) !== Object.getPrototypeOf(other)) return false;
  if (pairs && other.byteLength < other.buffer?.byteLength && !other.buffer.resizable) {
    return one.buffer.byteLength === other.byteLength && bytesIn(one) === bytesIn(other);
  }
  const [parts, otherParts] = [one, other].map((value) => [
    ...contentsOf(value, pairs),
    ...keysOf(value).flatMap((key) => [key, value[key]]),
  ]);
  return (
    parts.length === otherParts.length &&
    parts.every((part, index) => isSame(part, otherParts[index], pairs))
  );
}
