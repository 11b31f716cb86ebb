// The public `Latch` class. Its rule is in countdown.ts, and its waits are in gate.ts.

import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { MAX_COUNT } from "../../core/memory/layout.js";
import { Region } from "../../core/memory/region.js";
import { attachGate, attachRegion } from "../../core/object/attach.js";
import {
  byteLengthOf,
  type CreateOptions,
  createRegion,
  type SizeOptions,
} from "../../core/object/create.js";
import { checkInteger } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import { COUNT, Countdown, LATCH } from "./countdown.js";
import { Gate } from "./gate.js";

/** What `latch.handle` holds and `Latch.from` takes. */
export type LatchHandle = Handle<"Latch">;

/** Waits until a count has gone down to zero, and then stays open for good. */
export class Latch extends Gate<"Latch"> {
  readonly #link: Link<Countdown>;

  /** Makes a latch that opens after `count` count-downs, from 0 to 2^30. */
  constructor(count: number, options?: CreateOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(count: number | Region, options?: CreateOptions) {
    const link = new Link(new Countdown(count instanceof Region ? count : create(count, options)));
    super(link);
    this.#link = link;
  }

  /** Attaches to the latch behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<LatchHandle>): Latch {
    return construct(attachRegion(source, LATCH));
  }

  /** @internal Lets `attachTarget` fail any kind of gate without bundling that gate's class. */
  static fromGate(source: unknown): Latch {
    return construct(attachGate(source));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(LATCH, options);
  }

  /** How many count-downs are still missing. */
  get count(): number {
    return this.#link.read().status().pending;
  }

  /**
   * Lowers the count by `n`, and lets every wait go at zero. Never blocks. Does nothing after
   * `fail`.
   *
   * @throws RangeError if the count would go below zero.
   */
  countDown(n = 1): void {
    checkInteger("n", n, 0, MAX_COUNT);
    const count = this.#link.change((countdown) => countdown.lower(n));
    if (count < 0 || count >= n) return;
    throw new RangeError(
      `${this.#link.region.label} cannot count down by ${n}: its count is ${count}`,
    );
  }

  /**
   * Raises the count by `n`, for work that is found on the way. Does nothing after `fail`.
   *
   * @throws RangeError if the latch is open, or the count would pass 2^30.
   */
  countUp(n = 1): void {
    checkInteger("n", n, 0, MAX_COUNT);
    const count = this.#link.change((countdown) => countdown.raise(n));
    if (count !== 0 && count + n <= MAX_COUNT) return;
    const why = count ? "its count would pass 2^30" : "it is open; count up before counting down";
    throw new RangeError(`${this.#link.region.label} cannot count up by ${n}: ${why}`);
  }
}

function create(count: number, options: CreateOptions | undefined): Region {
  checkInteger("count", count, 0, MAX_COUNT);
  return createRegion(LATCH, options, { [COUNT]: count });
}

const construct = (region: Region): Latch => new Latch(region);
