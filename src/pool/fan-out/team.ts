// What one party of a `fanOut` can do together with the others.
//
// In each round a party writes its call and its data into a cell of its own, and waits at the barrier.
// Then it reads every party's cell, in the same order as all the others do. The barrier makes those
// writes visible, so the cells need no atomic access.

import { isFloat64Array } from "node:util/types";
import { pack, recycle, unpack } from "../../codec/pack.js";
import { checkInteger, isShared, show } from "../../core/object/input.js";
import type {
  ActionOptions,
  Barrier,
  Cloned,
  WaitOptions,
  WaitResult,
} from "../../primitives/public.js";
import { CALL, cellAt, LENGTH, MAX_VALUES, VALUES } from "./memory.js";

/** Waits as the barrier does, and gives every party the result over all parties. */
interface Reduction {
  (value: number): number;
  /** The array is combined element by element, overwritten with the result, and returned. */
  <Values extends Float64Array>(values: Values): Values;
}

/** The second argument of a function that `party` has wrapped. Its methods need no `this`. */
export interface Team {
  /** This party's position among the inputs. */
  readonly index: number;
  /** How many parties there are. */
  readonly size: number;
  /** This party's share of the numbers below `length`. It runs from `from` up to, and without, `to`. */
  range(length: number): [from: number, to: number];
  /** Waits at the group's barrier, until every party has called it. */
  wait(options?: WaitOptions & ActionOptions): WaitResult;
  /** The sum over all parties. It is added in the order of `index`, so every party gets the same bits. */
  readonly sum: Reduction;
  /** The least value of all parties, or `NaN` if any is. */
  readonly min: Reduction;
  /** The greatest value of all parties, or `NaN` if any is. */
  readonly max: Reduction;
  /** Waits as the barrier does, and gives every party copies of all the values, in the order of `index`. */
  gather<Value>(value: Value): Cloned<Value>[];
}

const CALLS = ["wait", "sum", "min", "max", "gather"];
const WAIT = 0;
const SUM = 1;
const MIN = 2;
const MAX = 3;
const GATHER = 4;
const NO_ARRAY = -1;

const combine = (call: number, total: number, value: number): number =>
  call === SUM ? total + value : call === MIN ? Math.min(total, value) : Math.max(total, value);

export class Teammate {
  /** Set once the parties have made different calls. The task then fails, even if it catches this. */
  mismatch: Error | undefined;
  readonly #index: number;
  readonly #size: number;
  readonly #barrier: Barrier;
  readonly #cells: Float64Array;
  /** How many rounds have been full. Every party counts the same. */
  #round = 0;
  #isWaiting = false;
  /** It holds the result for a long array until that is whole. */
  #result = new Float64Array(0);

  constructor(index: number, size: number, barrier: Barrier, cells: Float64Array) {
    this.#index = index;
    this.#size = size;
    this.#barrier = barrier;
    this.#cells = cells;
  }

  /** The object for the user's function. */
  toTeam(): Team {
    const reduction = (call: number) =>
      ((value: unknown) => this.#reduce(call, value)) as Reduction;
    return {
      index: this.#index,
      size: this.#size,
      range: (length) => this.#range(length),
      wait: (options) => {
        this.#openCell(WAIT, NO_ARRAY);
        return this.#meet(options);
      },
      sum: reduction(SUM),
      min: reduction(MIN),
      max: reduction(MAX),
      gather: (value) => this.#gather(value) as never,
    };
  }

  #range(length: number): [number, number] {
    checkInteger("length", length, 0, Number.MAX_SAFE_INTEGER);
    const rest = length % this.#size;
    const startOf = (index: number) =>
      index * ((length - rest) / this.#size) + Math.min(index, rest);
    return [startOf(this.#index), startOf(this.#index + 1)];
  }

  #reduce(call: number, value: unknown): unknown {
    if (isFloat64Array(value)) return this.#reduceArray(call, value);
    if (typeof value !== "number") {
      throw new TypeError(`${CALLS[call]} needs a number or a Float64Array; got ${show(value)}`);
    }
    this.#cells[this.#openCell(call, NO_ARRAY) + VALUES] = value;
    this.#meet();
    return this.#combineAt(call, VALUES);
  }

  /** A long array takes several rounds. If one of them breaks, the array must be left as it was. */
  #reduceArray(call: number, values: Float64Array): Float64Array {
    if (isShared(values.buffer)) {
      throw new TypeError(
        `${CALLS[call]} overwrites its array, so that must not be in shared memory; pass a copy, such as array.slice()`,
      );
    }
    const { length } = values;
    if (length > MAX_VALUES && length !== this.#result.length)
      this.#result = new Float64Array(length);
    const result = length > MAX_VALUES ? this.#result : values;
    let start = 0;
    do {
      const count = Math.min(length - start, MAX_VALUES);
      this.#cells.set(values.subarray(start, start + count), this.#openCell(call, length) + VALUES);
      this.#meet();
      for (let at = 0; at < count; at++) result[start + at] = this.#combineAt(call, VALUES + at);
      start += count;
    } while (start < length);
    if (result !== values) values.set(result);
    return values;
  }

  /** Each round carries the next part of every party's frame, until the longest frame is whole. */
  #gather(value: unknown): unknown[] {
    const noAttachments = "only what bytes can carry can be gathered";
    const { frame } = pack(value, { subject: "gather cannot send", noAttachments });
    const words = new Int32Array(this.#cells.buffer, 0, 2 * this.#cells.length);
    const frames: Int32Array[] = [];
    const step = 2 * MAX_VALUES;
    for (let start = 0; start === 0 || frames.some(({ length }) => length > start); start += step) {
      const part = frame.subarray(start, Math.min(start + step, frame[0] as number));
      words.set(part, 2 * (this.#openCell(GATHER, NO_ARRAY) + VALUES));
      this.#meet();
      for (let index = 0; index < this.#size; index++) {
        const at = 2 * (cellAt(index, this.#round - 1) + VALUES);
        // A frame starts with its length.
        const whole = frames[index] ?? new Int32Array(words[at] as number);
        frames[index] = whole;
        const count = Math.min(whole.length - start, step);
        if (count > 0) whole.set(words.subarray(at, at + count), start);
      }
    }
    recycle(frame);
    return frames.map((whole) => unpack(whole, []));
  }

  /** Combines the numbers that the parties wrote at `offset` in their cells, in the latest full round. */
  #combineAt(call: number, offset: number): number {
    const round = this.#round - 1;
    let total = this.#cells[cellAt(0, round) + offset] as number;
    for (let index = 1; index < this.#size; index++) {
      total = combine(call, total, this.#cells[cellAt(index, round) + offset] as number);
    }
    return total;
  }

  /** Writes this party's call into its cell for the coming round, and returns where that cell starts. */
  #openCell(call: number, length: number): number {
    if (this.mismatch) throw this.mismatch;
    if (this.#isWaiting)
      throw new TypeError("An action cannot wait for the team, which waits for it");
    const cell = cellAt(this.#index, this.#round);
    this.#cells[cell + CALL] = call;
    this.#cells[cell + LENGTH] = length;
    return cell;
  }

  #meet(options?: WaitOptions & ActionOptions): WaitResult {
    this.#isWaiting = true;
    try {
      const outcome: WaitResult = this.#barrier.wait(options);
      if (outcome === "ok") this.#checkCalls(this.#round++);
      return outcome;
    } finally {
      this.#isWaiting = false;
    }
  }

  /** Every party compares the same cells, so all of them find the same mismatch. */
  #checkCalls(round: number): void {
    const cells = this.#cells;
    const first = cellAt(0, round);
    for (let index = 1; index < this.#size; index++) {
      const other = cellAt(index, round);
      const isSame =
        cells[other + CALL] === cells[first + CALL] &&
        cells[other + LENGTH] === cells[first + LENGTH];
      if (isSame) continue;
      this.mismatch = new TypeError(
        `The parties made different calls in one round: party 0 called ${this.#callIn(first)}, ` +
          `and party ${index} called ${this.#callIn(other)}`,
      );
      throw this.mismatch;
    }
  }

  #callIn(cell: number): string {
    const [call, length] = [this.#cells[cell + CALL] as number, this.#cells[cell + LENGTH]];
    const argument = length === NO_ARRAY ? "a number" : `a Float64Array of length ${length}`;
    return `${CALLS[call]}(${call === WAIT || call === GATHER ? "" : argument})`;
  }
}
