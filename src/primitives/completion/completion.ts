// The public `Completion` class. It checks its input, and leaves the protocol to counter.ts.

import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { MAX_COUNT } from "../../core/memory/layout.js";
import { Region } from "../../core/memory/region.js";
import { attachRegion } from "../../core/object/attach.js";
import {
  byteLengthOf,
  type CreateOptions,
  createRegion,
  type SizeOptions,
} from "../../core/object/create.js";
import { checkInteger, checkKeys } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import { failureOf, waitFor } from "../../core/object/outcome.js";
import { Shared } from "../../core/object/shared.js";
import {
  type AsyncWaitOptions,
  type CountOptions,
  type Endings,
  KEYS,
  settingsOf,
  type WaitOptions,
  type WaitResult,
} from "../../core/object/wait-options.js";
import { Counter } from "./counter.js";
import { COMPLETION } from "./memory.js";

const COUNTED_KEYS = /* @__PURE__ */ KEYS.concat("count");

const post = (counter: Counter, count: number): boolean => counter.post(count);

function countIn(options: CountOptions | undefined): number {
  if (options) checkKeys(options, ["count"]);
  const count = options?.count === undefined ? 1 : options.count;
  if (count !== 1) checkInteger("count", count, 0, MAX_COUNT);
  return count;
}

/** What `completion.handle` holds and `Completion.from` takes. */
export type CompletionHandle = Handle<"Completion">;

/**
 * "Wait until that has happened", between threads. `complete` lets one wait go and `completeAll`
 * lets all go, whether the signal or the wait comes first. Each signal goes to the oldest wait,
 * but threads that are let go together may run in any order. Any thread may be terminated at any
 * moment.
 */
export class Completion extends Shared<"Completion"> {
  readonly #link: Link<Counter>;

  /** Makes a completion that is not done, in memory of its own or in `options.buffer`. */
  constructor(options?: CreateOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(options?: CreateOptions | Region) {
    const region = options instanceof Region ? options : createRegion(COMPLETION, options);
    const link = new Link(new Counter(region));
    super(link);
    this.#link = link;
  }

  /** Attaches to the completion behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<CompletionHandle>): Completion {
    return construct(attachRegion(source, COMPLETION));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(COMPLETION, options);
  }

  /**
   * Posts `count` completions, each of which lets one wait go. Never blocks. Does nothing after
   * `completeAll` or `fail`.
   *
   * @throws RangeError if more than 2^30 would be unconsumed.
   */
  complete(count = 1): void {
    if (count !== 1) checkInteger("count", count, 0, MAX_COUNT);
    if (this.#link.change(post, count)) return;
    const { label } = this.#link.region;
    throw new RangeError(
      `${label} would hold more than 2^30 completions; consume some, or use completeAll()`,
    );
  }

  /**
   * Lets every present and future wait go, until `reinit`. Returns false, and does nothing, if it
   * was already released or failed.
   */
  completeAll(): boolean {
    return this.#link.change((counter) => counter.release());
  }

  /**
   * Goes back to not done: drops unconsumed completions and clears a release or a failure. Queued
   * waits keep their places, and those that were released or failed keep that outcome.
   */
  reinit(): void {
    // This thread's own waits first take what is due to them.
    this.#link.read();
    this.#link.change((counter) => counter.reset());
  }

  /**
   * Blocks this thread until it has consumed one completion, or `count`. Writes to shared memory
   * before the signal are visible after the wait. A wait that times out or is interrupted consumes
   * nothing.
   *
   * @throws CompletionFailedError after `fail`, once too few completions are left.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & CountOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    const link = this.#link;
    const settings = settingsOf(link.region, options, "blocking", COUNTED_KEYS);
    if (link.read().takeAtOnce(settings.count)) return "ok";
    return waitFor(link.newWait(settings)) as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, in the same queue, without blocking. It keeps the process or worker alive until
   * it settles, unless `ref` is false. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & CountOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return this.#link.waitAsync(options, COUNTED_KEYS) as Promise<WaitResult<Timeout, Stop>>;
  }

  /**
   * Consumes one completion, or `count` at once, and returns true, or returns false where `wait`
   * would queue. It never takes what is due to a queued wait.
   *
   * @throws CompletionFailedError after `fail`, once too few completions are left.
   */
  tryWait(options?: CountOptions): boolean {
    if (typeof options === "number") {
      throw new TypeError(`tryWait takes { count: ${options} }, not a number`);
    }
    const count = countIn(options);
    const counter = this.#link.read();
    if (counter.takeAtOnce(count)) return true;
    const wait = { count, takes: true, ticket: 0, epoch: 0, payload: undefined };
    const result = counter.decide(wait);
    if (result === "failed") throw failureOf(counter.region, wait.epoch);
    return result === "ok";
  }

  /** Whether `tryWait(options)` would return true. Consumes nothing, and throws no failure. */
  isDone(options?: CountOptions): boolean {
    // An argument that is no object, such as `map`'s index, is ignored.
    const count = typeof options === "object" ? countIn(options) : 1;
    const wait = { count, takes: false, ticket: 0, epoch: 0, payload: undefined };
    return this.#link.read().decide(wait) === "ok";
  }
}

// This is outside the class, because the build would rename a class that referred to itself.
const construct = (region: Region): Completion => new Completion(region);
