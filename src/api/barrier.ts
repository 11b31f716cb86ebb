import { load, store } from "../host/atomics.js";
import type { Handle, HandleSource } from "../memory/handle.js";
import { PARTIES } from "../memory/layout.js";
import {
  attachRegion,
  byteLengthOf,
  type CreateOptions,
  createRegion,
  Region,
  type SizeOptions,
} from "../memory/region.js";
import { repair, roundsRule } from "../rules/rounds.js";
import { checkInteger } from "./input.js";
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
  readonly #region: Region;

  /** Makes a barrier for 1 to 2^20 parties. Unless embedded, it has room for all by default. */
  constructor(parties: number, options?: CreateOptions) {
    checkInteger("parties", parties, 1, MAX_PARTIES);
    const isNew = !(options instanceof Region);
    const region = isNew ? createRegion("Barrier", options, parties) : options;
    super(region, roundsRule, isNew);
    this.#region = region;
    if (isNew) store(region.words, PARTIES, parties);
  }

  /** Attaches to the barrier behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<BarrierHandle>): Barrier {
    return attach(attachRegion(source, "Barrier"));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(options);
  }

  /** How many waits make a round. */
  get parties(): number {
    return load(this.#region.words, PARTIES);
  }

  /** Mends a broken barrier, starting with an empty round. Does nothing to one that is whole. */
  reinit(): void {
    repair(this.#region);
  }
}

const attach = (region: Region): Barrier => new Barrier(1, region);
