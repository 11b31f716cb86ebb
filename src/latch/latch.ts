import { load } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { FAILED, MAX_COUNT, STATES } from "../memory/layout.js";
import { type CreateOptions, createRegion } from "../object/create.js";
import { checkInteger } from "../object/input.js";
import { errorFor } from "../object/outcome.js";
import { attach, OWN } from "../object/shared.js";
import { Waitable } from "../object/waitable.js";
import { catchUp } from "../wait/lane.js";
import { countDown, countdownRule, countUp } from "./countdown.js";

/** What `latch.handle` holds and `Latch.from` takes. */
export type LatchHandle = Handle<"Latch">;

/** Waits until a count has gone down to zero, and then stays open for good. */
export class Latch extends Waitable<"Latch"> {
  readonly #region = this[OWN]().region;

  /** Makes a latch that opens after `count` count-downs, from 0 to 2^30. */
  constructor(count: number, options?: CreateOptions) {
    super(countdownRule, () => {
      checkInteger("count", count, 0, MAX_COUNT);
      return createRegion("Latch", options, 0, [STATES, count]);
    });
  }

  /** Attaches to the latch behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<LatchHandle>): Latch {
    return attach(source, "Latch", construct);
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
    const region = this.#region;
    const count = countDown(region.words, n);
    if (count === n) catchUp(region);
    else if (count >= 0 && count < n) {
      throw new RangeError(`${region.label} cannot count down by ${n}: its count is ${count}`);
    }
  }

  /**
   * Raises the count by `n`, for work that is found on the way. Does nothing after `fail`.
   *
   * @throws RangeError if the latch is open, or the count would pass 2^30.
   */
  countUp(n = 1): void {
    checkInteger("n", n, 0, MAX_COUNT);
    const count = countUp(this.#region.words, n);
    if (count !== 0 && count + n <= MAX_COUNT) return;
    const why = count ? "its count would pass 2^30" : "it is open; count up before counting down";
    throw new RangeError(`${this.#region.label} cannot count up by ${n}: ${why}`);
  }

  /**
   * Whether the latch is open.
   *
   * @throws CompletionFailedError after `fail`.
   */
  tryWait(): boolean {
    const state = load(this.#region.words, STATES);
    if (state < 0) throw errorFor(this[OWN](), "failed");
    return state === 0;
  }
}

const construct = (): Latch => new Latch(0);
