// Writes a value and everything in it. A subclass decides which objects it accepts, and how.
//
// A getter may change any part of the value while it is being written. So each length, list of keys
// and property is read only once, and a count in the frame always matches what was really written.

import { argumentsOf, errorClassOf, keysOfError } from "./errors.js";
import {
  ARRAY,
  BIGINT,
  BUILT_IN,
  CONSTANT,
  CONSTANTS,
  DATE,
  ERROR,
  INT,
  MAP,
  REGEXP,
  SET,
} from "./format.js";
import { type Refusal, type Result, stepTo, stepToEntry } from "./refusal.js";
import { Writer } from "./writer.js";

/**
 * Up to this length, listing an array's keys is quicker than listing its values. For a longer array
 * it is slower, because each key is a new string.
 */
const SHORT_ARRAY = 8;

export type Fields = Record<string, unknown>;

/** Each `depth` is how many containers are around the value. */
export abstract class Walker extends Writer {
  protected abstract object(value: object, depth: number): Result;
  /** Makes the refusal for a value of a kind that cannot be sent. */
  protected abstract refuse(value: unknown): Refusal;

  value(value: unknown, depth: number): Result {
    if (typeof value === "number") return this.number(value);
    if (typeof value === "string") return this.string(value);
    if (typeof value === "object" && value) return this.object(value, depth);
    if (typeof value === "bigint") return this.bigint(value);
    const index = CONSTANTS.indexOf(value as undefined);
    return index < 0 ? this.refuse(value) : this.head(CONSTANT, index, 0);
  }

  private bigint(value: bigint): Result {
    const digits = (value < 0 ? -value : value).toString(16);
    return this.head(BIGINT, value < 0 ? 1 : 0, 0) ?? this.string(digits);
  }

  /** Writes `elements`, which `elementsOf` took from `array`. */
  protected elements(array: object, elements: unknown[], length: number, depth: number): Result {
    let refusal = this.head(ARRAY, length, length);
    for (let index = 0; !refusal && index < length; index++) {
      refusal = this.value(elements[index], depth + 1)?.within(array, stepTo(index));
    }
    return refusal;
  }

  /** Writes a word with `tag` and a count, and then the own enumerable properties of `record`. */
  protected record(tag: number, record: Fields, depth: number): Result {
    const start = this.at;
    const refusal = this.head(tag, 0, 0);
    if (refusal) return refusal;
    let count = 0;
    // This loop lists the keys once, and skips any that a getter has deleted since.
    for (const key in record) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: unlike Object.hasOwn, it is optimised away.
      if (!Object.prototype.hasOwnProperty.call(record, key)) continue;
      const refusal = this.string(key) ?? this.value(record[key], depth + 1);
      if (refusal) return refusal.within(record, stepTo(key));
      count++;
    }
    this.rewrite(start, tag, count);
    return;
  }

  protected date(date: object): Result {
    return this.head(BUILT_IN, DATE, 0) ?? this.number(Date.prototype.getTime.call(date));
  }

  protected regExp(pattern: object): Result {
    // The copy has the real source and flags, whatever properties the original has been given.
    const { source, flags } = new RegExp(pattern as RegExp);
    return this.head(BUILT_IN, REGEXP, 0) ?? this.string(source) ?? this.string(flags);
  }

  protected map(map: object, depth: number): Result {
    const size = Reflect.get(Map.prototype, "size", map);
    let refusal = this.head(BUILT_IN, MAP, 2 * size) ?? this.number(size);
    if (refusal) return refusal;
    const keys = [...Map.prototype.keys.call(map)];
    const values = [...Map.prototype.values.call(map)];
    for (let index = 0; !refusal && index < size; index++) {
      refusal =
        this.value(keys[index], depth + 1)?.within(map, `.keys()[${index}]`) ??
        this.value(values[index], depth + 1)?.within(map, stepToEntry(keys[index], index));
    }
    return refusal;
  }

  protected set(set: object, depth: number): Result {
    const size = Reflect.get(Set.prototype, "size", set);
    let refusal = this.head(BUILT_IN, SET, size) ?? this.number(size);
    if (refusal) return refusal;
    const values = [...Set.prototype.values.call(set)];
    for (let index = 0; !refusal && index < size; index++) {
      refusal = this.value(values[index], depth + 1)?.within(set, `.values()[${index}]`);
    }
    return refusal;
  }

  protected error(error: object, depth: number): Result {
    const className = errorClassOf(error) ?? "Error";
    const enumerable = new Set(Object.keys(error));
    const args = argumentsOf(error, className);
    let refusal =
      this.head(BUILT_IN, ERROR, 0) ?? this.string(className) ?? this.number(args.length);
    for (const text of args) refusal ??= this.string(text);
    const start = this.at;
    refusal ??= this.head(INT, 0, 0);
    let count = 0;
    for (const key of keysOfError(error, className, enumerable)) {
      if (refusal) return refusal;
      const before = this.at;
      refusal = this.errorField(error as Fields, key, enumerable.has(key), depth);
      if (this.at > before) count++;
    }
    if (!refusal) this.rewrite(start, INT, count);
    return refusal;
  }

  /** A subclass may write nothing, to leave the field out. */
  protected errorField(error: Fields, key: string, isEnumerable: boolean, depth: number): Result {
    const refusal =
      this.string(key) ?? this.number(isEnumerable ? 1 : 0) ?? this.value(error[key], depth + 1);
    return refusal?.within(error, stepTo(key));
  }
}

/** The elements of an array, or nothing if it has holes or named properties. */
export function elementsOf(array: unknown[], length: number): unknown[] | undefined {
  if (length <= SHORT_ARRAY) {
    // Indexes are listed first, so the last key shows whether any is a name.
    const keys = Object.keys(array);
    const isDense =
      keys.length === length && (length === 0 || keys[length - 1] === `${length - 1}`);
    return isDense ? array : undefined;
  }
  for (let index = 0; index < length; index++) if (!(index in array)) return;
  const values = Object.values(array);
  return values.length === length ? values : undefined;
}
