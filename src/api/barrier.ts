import { load, store } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { PARTIES } from "../memory/layout.js";
import { repair, roundsRule } from "../rules/rounds.js";
import { type CreateOptions, createRegion } from "./create.js";
import { checkInteger } from "./input.js";
import { attach, OWN } from "./shared.js";
import { Waitable } from "./waitable.js";

/** Leaves at least 1,024 rounds before the round counter wraps. */
const MAX_PARTIES = 1_048_576;

/** What `barrier.handle` holds and `Barrier.from` takes. */
export type BarrierHandle = Handle<"Barrier">;

/**
 * A reusable meeting point: a wait returns when `parties` waits have arrived. A party that times
 * out, is interrupted or aborts breaks the round, and the others throw `CompletionFailedError`
 * until `reinit`. A round that was full stays passed, whatever follows.
 */
export class Barrier extends Waitable<"Barrier"> {
  readonly #region = this[OWN]().region;

  /** Makes a barrier for 1 to 2^20 parties. Unless embedded, it has room for all by default. */
  constructor(parties: number, options?: CreateOptions) {
    super(roundsRule, () => {
      checkInteger("parties", parties, 1, MAX_PARTIES);
      const region = createRegion("Barrier", options, parties);
      store(region.words, PARTIES, parties);
      return region;
    });
  }

  /** Attaches to the barrier behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<BarrierHandle>): Barrier {
    return attach(source, "Barrier", construct);
  }

  /** How many waits make a round. */
  get parties(): number {
    return load(this.#region.words, PARTIES);
  }

  /** Mends a broken barrier, starting with an empty round. Does nothing to one that is whole. */
  reinit(): void {
    repair(this.#region.words);
  }
}

const construct = (): Barrier => new Barrier(1);
