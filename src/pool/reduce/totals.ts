// Turns a map that yields a total for each batch into one total. The totals stay packed on this thread,
// and the pool's threads merge them.

import type { PackedValue } from "../../codec/pack.js";
import { weigh } from "../../codec/weight.js";
import { NO_VALUE, type Results } from "../iterator.js";
import type { MapResults } from "../map/map-results.js";
import { openError, openParcel } from "../parcel.js";
import { isTermination } from "../workarounds/exits.js";
import type { MergeReply } from "./reducer.js";

/** A merge whose thread dies is tried at most this many times. */
const MAX_MERGES = 8;

const bytesOf = ({ frame, attachments }: PackedValue): number =>
  frame.byteLength + weigh(attachments);

export class Totals implements Results {
  readonly #map: MapResults;
  readonly #survivesDeaths: boolean;
  /** The total of the first items, and then those of the batches after them. */
  #totals: PackedValue[] = [];
  #isMerged = false;

  constructor(map: MapResults, survivesDeaths: boolean) {
    this.#map = map;
    this.#survivesDeaths = survivesDeaths;
  }

  poll(): unknown {
    return this.#isMerged ? openParcel(this.#totals[0] as PackedValue) : NO_VALUE;
  }

  async wait(): Promise<boolean> {
    const map = this.#map;
    let laterBytes = 0;
    while (await map.wait()) {
      for (let total = map.poll(); total !== NO_VALUE; total = map.poll()) {
        if (this.#totals.push(total as PackedValue) > 1)
          laterBytes += bytesOf(total as PackedValue);
      }
      // A merge clones the first total twice. It waits until the later ones are as large, so that the time
      // stays linear however that total grows.
      const [first] = this.#totals;
      if (!first || this.#totals.length <= map.threads + 2 || laterBytes < bytesOf(first)) continue;
      if (!(await this.#merge())) return false;
      laterBytes = 0;
    }
    this.#isMerged = this.#totals.length === 1 || (await this.#merge());
    return this.#isMerged;
  }

  stop(): Promise<void> {
    return this.#map.stop();
  }

  /** Gives false if the map has been stopped. */
  async #merge(): Promise<boolean> {
    for (let tries = 1; ; tries++) {
      const outcome = await this.#map.runChore({ kind: "merge", totals: this.#totals });
      if (!outcome) return false;
      if ("reply" in outcome) {
        const reply = outcome.reply as MergeReply;
        if ("thrown" in reply) throw openError(reply.thrown);
        this.#totals = [reply.total];
        return true;
      }
      // An item that times out on a shared thread takes a merge with it, and that item's error must be told.
      const mayRepeat = this.#survivesDeaths || isTermination(outcome.error);
      if (!mayRepeat || !outcome.isThreadLost || tries === MAX_MERGES) throw outcome.error;
    }
  }
}
