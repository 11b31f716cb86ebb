import { load } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { PARTIES } from "../memory/layout.js";
import { type CreateOptions, createRegion } from "../object/create.js";
import { checkInteger, checkOptional } from "../object/input.js";
import { resultOf, settling } from "../object/outcome.js";
import { encodeReason } from "../object/reason.js";
import { attach, OWN } from "../object/shared.js";
import {
  type AsyncWaitOptions,
  configure,
  type Endings,
  KEYS,
  type WaitOptions,
  type WaitResult,
} from "../object/wait-options.js";
import { Waitable } from "../object/waitable.js";
import { runAsync } from "../wait/async.js";
import { catchUp } from "../wait/lane.js";
import type { Outcome } from "../wait/rule.js";
import { arriveNow, arriveSoon, BlockingParty, PartyWait } from "./party.js";
import { type Party, repair, reset, roundsRule } from "./rounds.js";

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
      breakRound(encodeReason(error));
      throw error;
    }
  };

function configureParty(
  party: PartyWait,
  options: (WaitOptions & ActionOptions) | undefined,
  async: boolean,
): void {
  configure(party, options, async, PARTY_KEYS);
  const action = options?.action;
  checkOptional("action", action, "function");
  party.act = action && actBy(action);
}

/**
 * A reusable meeting point: a wait returns when `parties` waits have arrived. A party that times
 * out, is interrupted or aborts breaks the round, and the others throw `CompletionFailedError`
 * until `reinit` or `reset`. A round that was full stays passed, whatever follows.
 */
export class Barrier extends Waitable<"Barrier", ActionOptions> {
  readonly #party = this[OWN]() as PartyWait;
  readonly #region = this.#party.region;

  /** Makes a barrier for 1 to 2^20 parties. Unless embedded, it has room for all by default. */
  constructor(parties: number, options?: CreateOptions) {
    super(
      roundsRule,
      () => {
        checkInteger("parties", parties, 1, MAX_PARTIES);
        return createRegion("Barrier", options, parties, [PARTIES, parties]);
      },
      BlockingParty,
    );
  }

  /** Attaches to the barrier behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<BarrierHandle>): Barrier {
    return attach(source, "Barrier", construct);
  }

  /** How many waits make a round. */
  get parties(): number {
    return load(this.#region.words, PARTIES);
  }

  /**
   * Arrives, and blocks this thread until the round is full and its action has run. Every party then
   * sees what the others, and the action, have written to shared memory.
   *
   * @throws CompletionFailedError if the round breaks, or the error of this party's own action.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  override wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & ActionOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    const party = this.#party;
    configureParty(party, options, false);
    return resultOf(party, party.run()) as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, without blocking. It keeps the process or worker alive until it settles, unless
   * `ref` is false. Every error, bad input included, is a rejection.
   */
  override waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & ActionOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const party = new PartyWait(this.#region, roundsRule);
      configureParty(party, options, true);
      const signal = options?.signal;
      const settle = settling(party, signal, resolve as () => void, reject);
      const done = (outcome: Outcome): void =>
        party.mustArriveAfter(outcome) ? arriveSoon(arrive) : settle(outcome);
      const arrive = (): void => {
        try {
          if (!signal?.aborted) return void runAsync(party, signal, done);
          // It will not arrive, so the round must not go on waiting for it.
          super.fail("a party was aborted");
          reject(signal.reason);
        } catch (error) {
          reject(error);
        }
      };
      arrive();
    });
  }

  /**
   * Breaks it, so that waits throw `CompletionFailedError` with the text of `reason`. Returns false,
   * and does nothing, if it was already broken.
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
    reset(this.#region.words, encodeReason(reason));
    catchUp(this.#region);
  }

  /** Mends a broken barrier, starting with an empty round. Does nothing to one that is whole. */
  reinit(): void {
    repair(this.#region.words);
  }

  /** This thread's parties that have waited out an action were called first, so they arrive first. */
  #letArrive(): void {
    catchUp(this.#region);
    arriveNow();
  }
}

const construct = (): Barrier => new Barrier(1);
