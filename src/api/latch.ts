import { load, store } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { FAILED, MAX_COUNT, STATES } from "../memory/layout.js";
import {
  attachRegion,
  byteLengthOf,
  type CreateOptions,
  createRegion,
  Region,
  type SizeOptions,
} from "../memory/region.js";
import { countDown, countdownRule } from "../rules/countdown.js";
import { failureOf } from "../rules/failure.js";
import { checkInteger } from "./input.js";
import { Waitable } from "./waitable.js";

/** What `latch.handle` holds and `Latch.from` takes. */
export type LatchHandle = Handle<"Latch">;

/** Waits until a count has gone down to zero, and then stays open for good. */
export class Latch extends Waitable<"Latch"> {
  readonly #region: Region;

  /** Makes a latch that opens after `count` count-downs, from 0 to 2^30. */
  constructor(count: number, options?: CreateOptions) {
    checkInteger("count", count, 0, MAX_COUNT);
    const isNew = !(options instanceof Region);
    const region = isNew ? createRegion("Latch", options) : options;
    super(region, countdownRule, isNew);
    this.#region = region;
    if (isNew) store(region.words, STATES, count);
  }

  /** Attaches to the latch behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<LatchHandle>): Latch {
    return attach(attachRegion(source, "Latch"));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(options);
  }

  /** How many count-downs are still missing. */
  get count(): number {
    return load(this.#region.words, STATES) & ~FAILED;
  }

  /**
   * Lowers the count by `n`, and lets every wait go at zero. Never blocks. Does nothing after `fail`.
   *
   * @throws RangeError if the count would go below zero.
   */
  countDown(n = 1): void {
    checkInteger("n", n, 0, MAX_COUNT);
    countDown(this.#region, n);
  }

  /**
   * Whether the latch is open.
   *
   * @throws CompletionFailedError after `fail`.
   */
  tryWait(): boolean {
    const state = load(this.#region.words, STATES);
    if (state < 0) throw failureOf(this.#region, 0);
    return state === 0;
  }
}

const attach = (region: Region): Latch => new Latch(0, region);
