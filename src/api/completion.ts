import { mayBlock } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { MAX_COUNT } from "../memory/layout.js";
import {
  attachRegion,
  byteLengthOf,
  type CreateOptions,
  createRegion,
  Region,
  type SizeOptions,
} from "../memory/region.js";
import {
  counterRule,
  currentEpoch,
  lookAsNewcomer,
  post,
  release,
  reset,
  takeAtOnce,
} from "../rules/counter.js";
import { failureOf } from "../rules/failure.js";
import { checkInteger } from "./input.js";
import {
  checkWaitOptions,
  type Endings,
  type WaitOptions,
  type WaitResult,
} from "./wait-options.js";
import { Waitable } from "./waitable.js";

/** What `completion.handle` holds and `Completion.from` takes. */
export type CompletionHandle = Handle<"Completion">;

/**
 * "Wait until that has happened", between threads. `complete` lets one wait go and `completeAll`
 * lets all go, whether the signal or the wait comes first. Waits are served in the order in which
 * they queued, and any thread may be terminated at any moment.
 */
export class Completion extends Waitable<"Completion"> {
  readonly #region: Region;

  /** Makes a completion that is not done, in memory of its own or in `options.buffer`. */
  constructor(options?: CreateOptions) {
    const isNew = !(options instanceof Region);
    const region = isNew ? createRegion("Completion", options) : options;
    super(region, counterRule, isNew);
    this.#region = region;
  }

  /** Attaches to the completion behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<CompletionHandle>): Completion {
    return attach(attachRegion(source, "Completion"));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(options);
  }

  /**
   * Posts `count` completions, each of which lets one wait go. Never blocks. Does nothing after
   * `completeAll` or `fail`.
   *
   * @throws RangeError if more than 2^30 would be unconsumed.
   */
  complete(count = 1): void {
    if (count !== 1) checkInteger("count", count, 0, MAX_COUNT);
    post(this.#region, count);
  }

  /**
   * Lets every present and future wait go, until `reinit`. Returns false, and does nothing, if it
   * was already released or failed.
   */
  completeAll(): boolean {
    return release(this.#region);
  }

  /**
   * Goes back to not done: drops unconsumed completions and clears a release or a failure. Queued
   * waits keep their places, and those that were released or failed keep that outcome.
   */
  reinit(): void {
    reset(this.#region);
  }

  /**
   * Blocks this thread until it can consume one completion. Writes to shared memory before the
   * `complete` are visible after the wait. A wait that times out or is interrupted consumes nothing.
   *
   * @throws CompletionFailedError after `fail`, once the posted completions are used up.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  override wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    if (options !== undefined) checkWaitOptions(options, this.#region, false);
    return mayBlock && takeAtOnce(this.#region.words) ? "ok" : super.wait(options);
  }

  /**
   * Consumes one completion and returns true, or returns false where `wait` would queue. It never
   * takes one that is due to a queued wait.
   *
   * @throws CompletionFailedError after `fail`, once the posted completions are used up.
   */
  tryWait(): boolean {
    const region = this.#region;
    if (takeAtOnce(region.words)) return true;
    const epoch = currentEpoch(region.words);
    const verdict = lookAsNewcomer(region, epoch, true);
    if (verdict === "failed") throw failureOf(region, epoch);
    return verdict === "ok";
  }

  /** Whether `tryWait` would return true. Consumes nothing and never throws. */
  isDone(): boolean {
    return lookAsNewcomer(this.#region, currentEpoch(this.#region.words), false) === "ok";
  }
}

// Outside the class, which the build would rename if it referred to itself.
const attach = (region: Region): Completion => new Completion(region);
