import type { Handle, HandleSource } from "../memory/handle.js";
import { MAX_COUNT } from "../memory/layout.js";
import { type CreateOptions, createRegion } from "../object/create.js";
import { checkInteger } from "../object/input.js";
import { errorFor } from "../object/outcome.js";
import { attach, OWN } from "../object/shared.js";
import type { CountOptions } from "../object/wait-options.js";
import { Waitable } from "../object/waitable.js";
import { catchUp } from "../wait/lane.js";
import { Wait } from "../wait/wait.js";
import { counterRule, post, release, reset, takeAtOnce } from "./counter.js";

/** How often `tryWait` looks again at a thread that is half way through taking. */
const UNSURE_RETRIES = 10_000;

/** What `completion.handle` holds and `Completion.from` takes. */
export type CompletionHandle = Handle<"Completion">;

/**
 * "Wait until that has happened", between threads. `complete` lets one wait go and `completeAll`
 * lets all go, whether the signal or the wait comes first. Waits are served in the order in which
 * they queued, and any thread may be terminated at any moment.
 */
export class Completion extends Waitable<"Completion", CountOptions> {
  readonly #region = this[OWN]().region;

  /** Makes a completion that is not done, in memory of its own or in `options.buffer`. */
  constructor(options?: CreateOptions) {
    super(counterRule, () => createRegion("Completion", options));
  }

  /** Attaches to the completion behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<CompletionHandle>): Completion {
    return attach(source, "Completion", construct);
  }

  /**
   * Posts `count` completions, each of which lets one wait go. Never blocks. Does nothing after
   * `completeAll` or `fail`.
   *
   * @throws RangeError if more than 2^30 would be unconsumed.
   */
  complete(count = 1): void {
    if (count !== 1) checkInteger("count", count, 0, MAX_COUNT);
    const region = this.#region;
    const result = post(region.words, count);
    if (result === "idle") return;
    if (result === "too-many") {
      throw new RangeError(
        `${region.label} would hold more than 2^30 completions; consume some, or use completeAll()`,
      );
    }
    catchUp(region);
  }

  /**
   * Lets every present and future wait go, until `reinit`. Returns false, and does nothing, if it
   * was already released or failed.
   */
  completeAll(): boolean {
    const released = release(this.#region.words);
    catchUp(this.#region);
    return released;
  }

  /**
   * Goes back to not done: drops unconsumed completions and clears a release or a failure. Queued
   * waits keep their places, and those that were released or failed keep that outcome.
   */
  reinit(): void {
    // This thread's own waits first take what is due to them.
    catchUp(this.#region);
    reset(this.#region.words);
    catchUp(this.#region);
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
    const count = options?.count === undefined ? 1 : options.count;
    if (count !== 1) checkInteger("count", count, 0, MAX_COUNT);
    catchUp(this.#region);
    return takeAtOnce(this.#region.words, count) || this.#look(count, true);
  }

  /** Whether `tryWait()` would return true. Consumes nothing and never throws. */
  isDone(): boolean {
    catchUp(this.#region);
    return this.#look(1, false);
  }

  #look(count: number, takes: boolean): boolean {
    const wait = new Wait(this.#region, counterRule);
    wait.count = count;
    wait.takes = takes;
    counterRule.begin(wait);
    let verdict = wait.lookAsNewcomer(true);
    for (let retries = UNSURE_RETRIES; verdict === "unsure" && retries--; ) {
      verdict = wait.lookAsNewcomer(false);
    }
    if (takes && verdict === "failed") throw errorFor(wait, verdict);
    return verdict === "ok";
  }
}

// Outside the class, which the build would rename if it referred to itself.
const construct = (): Completion => new Completion();
