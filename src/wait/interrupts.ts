// Which waits of a lane an interrupt has hit, found without reading the interrupt of every one.
//
// Whoever raises an interrupt adds its key to the table's RAISES before waking anybody. A lane that finds
// one raise there since its last look knows the key, and after several it reads all its interrupts.

import { add, load } from "../host/atomics.js";
import { RAISES } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { WATCH } from "../queue/intervals.js";
import { wakeAll } from "../queue/queue.js";
import type { Wait, Watch } from "./wait.js";

/** A lane also reads all now and then, since a thread may die in `raise`. This keeps that cheap. */
const REST_MS_PER_WATCH = 0.01;

export function announceRaise(table: Int32Array, key: number): void {
  add(table, RAISES, (key << 16) | 1);
  wakeAll(table);
}

export class Interrupts {
  private readonly byKey = new Map<number, Map<Watch, Set<Wait>>>();
  /** Those that have yet to read their interrupt since they queued. */
  private readonly newcomers = new Set<Wait>();
  private raises = 0;
  private readAllAt = 0;

  add(wait: Wait, watch: Watch): void {
    const watches = this.byKey.get(watch.key) ?? new Map<Watch, Set<Wait>>();
    this.byKey.set(watch.key, watches.set(watch, (watches.get(watch) ?? new Set()).add(wait)));
    this.newcomers.add(wait);
  }

  delete(wait: Wait, watch: Watch): void {
    const watches = this.byKey.get(watch.key);
    const waits = watches?.get(watch);
    waits?.delete(wait);
    if (waits?.size === 0) watches?.delete(watch);
    if (watches?.size === 0) this.byKey.delete(watch.key);
    this.newcomers.delete(wait);
  }

  /** The waits that may have been hit since the last call. The lane must be published by now. */
  *suspects({ table, graceMs }: Region, time: number): Generator<Wait> {
    const raises = load(table, RAISES);
    const news = (raises - this.raises) | 0;
    this.raises = raises;
    const readsAll = time >= this.readAllAt || (news !== 0 && (news & 0xffff) !== 1);
    let reads = 0;
    for (const watches of readsAll ? this.byKey.values() : [news && this.byKey.get(news >>> 16)]) {
      for (const [watch, waits] of watches || []) {
        reads++;
        if (watch.isHit()) yield* waits;
      }
    }
    if (readsAll) this.readAllAt = time + Math.max(graceMs * WATCH, reads * REST_MS_PER_WATCH);
    else yield* this.newcomers;
    this.newcomers.clear();
  }
}
