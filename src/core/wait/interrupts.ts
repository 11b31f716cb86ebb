// Finds the waits of a wait list that an interrupt has hit, without reading every wait's interrupt.
//
// A thread that raises an interrupt adds the interrupt's key to the queue's RAISES word before it
// wakes anybody. If a wait list finds exactly one raise since its last check, the difference gives
// the key, and the list reads only the interrupts with that key. After several raises it reads all.

import { add, load } from "../../host/atomics.js";
import { RAISES } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { RECHECK_SHARE } from "../queue/intervals.js";
import { wakeAll } from "../queue/queue.js";
import type { InterruptToken, Wait } from "./wait.js";

/**
 * A wait list also reads all its interrupts periodically, since a thread may die in `raise` before
 * it updates RAISES. The period grows by this much with each token, to keep the cost low.
 */
const PERIOD_MS_PER_TOKEN = 0.01;

export function announceRaise(queue: Int32Array, key: number): void {
  add(queue, RAISES, (key << 16) | 1);
  wakeAll(queue);
}

export class Interrupts {
  private readonly byKey = new Map<number, Map<InterruptToken, Set<Wait>>>();
  /** The waits whose interrupt has not been read since they queued. */
  private readonly newcomers = new Set<Wait>();
  private raises = 0;
  private readAllAt = 0;

  add(wait: Wait, token: InterruptToken): void {
    const tokens = this.byKey.get(token.key) ?? new Map<InterruptToken, Set<Wait>>();
    this.byKey.set(token.key, tokens.set(token, (tokens.get(token) ?? new Set()).add(wait)));
    this.newcomers.add(wait);
  }

  delete(wait: Wait, token: InterruptToken): void {
    const tokens = this.byKey.get(token.key);
    const waits = tokens?.get(token);
    waits?.delete(wait);
    if (waits?.size === 0) tokens?.delete(token);
    if (tokens?.size === 0) this.byKey.delete(token.key);
    this.newcomers.delete(wait);
  }

  /**
   * The waits that may have been hit since the last call. The thread must have published its slot
   * first, so that a raise which this call misses wakes the thread.
   */
  *possiblyHit({ queue, graceMs }: Region, time: number): Generator<Wait> {
    const raises = load(queue, RAISES);
    const added = (raises - this.raises) | 0;
    this.raises = raises;
    const readsAll = time >= this.readAllAt || (added !== 0 && (added & 0xffff) !== 1);
    let reads = 0;
    for (const tokens of readsAll ? this.byKey.values() : [added && this.byKey.get(added >>> 16)]) {
      for (const [token, waits] of tokens || []) {
        reads++;
        if (token.isHit()) yield* waits;
      }
    }
    if (readsAll)
      this.readAllAt = time + Math.max(graceMs * RECHECK_SHARE, reads * PERIOD_MS_PER_TOKEN);
    else yield* this.newcomers;
    this.newcomers.clear();
  }
}
