// The public `Barrier` class. Its protocol is in rounds.ts, and party.ts handles the parties that
// come while an action is running.

import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { Region } from "../../core/memory/region.js";
import { attachRegion } from "../../core/object/attach.js";
import {
  byteLengthOf,
  type CreateOptions,
  createRegion,
  type SizeOptions,
} from "../../core/object/create.js";
import { checkInteger, checkOptional } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import { failWith } from "../../core/object/origin.js";
import { report, waitFor } from "../../core/object/outcome.js";
import { Shared } from "../../core/object/shared.js";
import {
  type AsyncWaitOptions,
  type Endings,
  KEYS,
  settingsOf,
  type WaitOptions,
  type WaitResult,
} from "../../core/object/wait-options.js";
import { runAsync } from "../../core/wait/async.js";
import type { Wait } from "../../core/wait/wait.js";
import { arriveNow, arriveSoon, nextArrivalOf, type Party } from "./party.js";
import { BARRIER, PARTIES, Rounds } from "./rounds.js";

/** Leaves at least 1,024 rounds before the round counter wraps. */
const MAX_PARTIES = 1_048_576;

/** What `barrier.handle` holds and `Barrier.from` takes. */
export type BarrierHandle = Handle<"Barrier">;

/** The option that only a barrier's waits have. */
export interface ActionOptions {
  /**
   * Runs if this party is the last to arrive, before any party of the round goes on. If it throws,
   * or returns a promise, the round breaks.
   */
  action?: (() => unknown) | undefined;
}

const PARTY_KEYS = /* @__PURE__ */ KEYS.concat("action");

const actBy =
  (action: () => unknown): Party["act"] =>
  (breakRound) => {
    try {
      if (typeof (action() as PromiseLike<unknown> | undefined)?.then === "function") {
        throw new TypeError("A barrier's action must be synchronous; it returned a promise");
      }
    } catch (error) {
      breakRound(error);
      throw error;
    }
  };

/**
 * A reusable meeting point: a wait returns when `parties` waits have arrived. A party that times
 * out, is interrupted or aborts breaks the round, and the others throw `CompletionFailedError`
 * until `reinit` or `reset`. The waits of a round that was full succeed, whatever follows.
 */
export class Barrier extends Shared<"Barrier"> {
  readonly #link: Link<Rounds>;

  /**
   * Makes a barrier for 1 to 2^20 parties. Unless the barrier is embedded, the default `maxWaiters`
   * rises to `parties`, up to 65,536.
   */
  constructor(parties: number, options?: CreateOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(parties: number | Region, options?: CreateOptions) {
    const link = new Link(
      new Rounds(parties instanceof Region ? parties : create(parties, options)),
    );
    super(link);
    this.#link = link;
  }

  /** Attaches to the barrier behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<BarrierHandle>): Barrier {
    return construct(attachRegion(source, BARRIER));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(BARRIER, options);
  }

  /** How many waits make a round. */
  get parties(): number {
    return this.#link.read().parties;
  }

  /**
   * Arrives, and blocks this thread until the round is full and its action has run. Every party
   * then sees what the others, and the action, have written to shared memory.
   *
   * @throws CompletionFailedError if the round breaks, or the error of this party's own action.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & ActionOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    for (let wait = this.#newParty(options, "blocking"); ; ) {
      arriveNow();
      const outcome = waitFor(wait);
      const nextArrival = nextArrivalOf(wait, outcome);
      if (!nextArrival) return outcome as WaitResult<Timeout, Stop>;
      wait = nextArrival;
    }
  }

  /**
   * Like `wait`, without blocking. It keeps the process or worker alive until it settles, unless
   * `ref` is false. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & ActionOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const arrive = (wait: Wait<Party>): void => {
        const { signal } = wait.settings;
        try {
          if (signal?.aborted) {
            // This party will never arrive, so the others must not go on waiting for it.
            super.fail("a party was aborted");
            throw signal.reason;
          }
          runAsync(wait, (outcome) => {
            const nextArrival = nextArrivalOf(wait, outcome);
            if (nextArrival) arriveSoon(() => arrive(nextArrival));
            else report(wait, outcome, resolve as () => void, reject);
          });
        } catch (error) {
          reject(error);
        }
      };
      arrive(this.#newParty(options, "async"));
    });
  }

  /**
   * Breaks the barrier, so that waits throw `CompletionFailedError` with the text of `reason`.
   * Returns false, and does nothing, if it was already broken.
   */
  override fail(reason?: unknown): boolean {
    this.#letArrive();
    return super.fail(reason);
  }

  /**
   * In one step, fails the waits of the current round with `reason` and opens an empty round. It
   * mends a broken barrier too.
   */
  reset(reason: unknown = "it was reset"): void {
    this.#letArrive();
    this.#link.change((rounds) => failWith(rounds.region, reason, (text) => rounds.reset(text)));
  }

  /** Mends a broken barrier, starting with an empty round. Does nothing to one that is whole. */
  reinit(): void {
    this.#link.change((rounds) => rounds.repair());
  }

  /** Lets this thread's parties that have waited out an action arrive, since they came first. */
  #letArrive(): void {
    this.#link.read();
    arriveNow();
  }

  #newParty(
    options: (WaitOptions & ActionOptions) | undefined,
    mode: "blocking" | "async",
  ): Wait<Party> {
    const settings = settingsOf(this.#link.region, options, mode, PARTY_KEYS);
    const action = options?.action;
    checkOptional("action", action, "function");
    const isBlocking = mode === "blocking";
    return this.#link.newWait(settings, {
      round: 0,
      isEarly: false,
      isBlocking,
      act: action && actBy(action),
    });
  }
}

function create(parties: number, options: CreateOptions | undefined): Region {
  checkInteger("parties", parties, 1, MAX_PARTIES);
  return createRegion(BARRIER, options, { [PARTIES]: parties }, parties);
}

const construct = (region: Region): Barrier => new Barrier(region);
