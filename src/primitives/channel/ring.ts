// One sender's ring buffer of frames. The sender writes a frame into free space, and publishes it
// with one swap. A receiver copies a frame out, and then takes it with one swap. Neither ever holds
// a lock or a half-taken frame, so a thread may die or stall at any step.

import { scratchFor } from "../../codec/decode.js";
import type { Region } from "../../core/memory/region.js";
import { isBusy, wakeOne } from "../../core/queue/queue.js";
import { add, cas, load, peek, store } from "../../host/atomics.js";
import { copy, Pair } from "../../host/bulk.js";
import { CLOSED, READ, type RingMemory, SEALED, WAKE_AT, WRITTEN } from "./memory.js";

export class Ring {
  readonly region: Region;
  readonly words: Int32Array;
  private readonly frames: Int32Array;
  private readonly limit: number;
  /** Both positions as last seen, so that each side seldom touches the other's cache line. */
  private readonly read: Pair;
  private written = 0;

  constructor({ region, words, frames }: RingMemory, limit: number) {
    this.region = region;
    this.words = words;
    this.frames = frames;
    this.limit = limit;
    this.read = new Pair(words, READ);
    this.refresh();
  }

  private refresh(): number {
    this.read.load();
    this.written = this.read.low;
    return this.written;
  }

  /** Publishes a frame, if `room` words are free. Only the ring's sender calls this. */
  put(frame: Int32Array, room: number, isQueued: boolean): "ok" | "pending" | "failed" {
    const { words, frames } = this;
    // Only this thread moves WRITTEN. If this plain read misses a receiver's seal, the swap fails.
    const written = peek(words, WRITTEN) & ~SEALED;
    const needed = (written + room - this.limit) | 0;
    if (((this.read.low - needed) | 0) < 0) {
      if (isQueued) store(words, WAKE_AT, needed);
      if (((this.refresh() - needed) | 0) < 0) return "pending";
    }
    const length = frame[0] as number;
    const at = written & (frames.length - 1);
    const first = Math.min(length, frames.length - at);
    copy(frame, 0, frames, at, first);
    if (first < length) copy(frame, first, frames, 0, length - first);
    return cas(words, WRITTEN, written, (written + length) | 0) ? "ok" : "failed";
  }

  /** Makes every later `put` fail, even one that is half done. */
  seal(): void {
    for (;;) {
      const written = load(this.words, WRITTEN);
      if (written & SEALED || cas(this.words, WRITTEN, written, written | SEALED)) return;
    }
  }

  /**
   * Whether the ring holds a frame. A true result may be out of date, which the swap in `take`
   * detects. A false result is reliable: READ has been seen where WRITTEN now is, and never passes
   * it. A queued wait reads by adding zero, because that write makes the sender see its slot.
   */
  hasFrame(isQueued: boolean): boolean {
    const { words, read } = this;
    if (peek(words, READ) !== read.low) this.refresh();
    if (!isQueued && ((this.written - read.low) | 0) > 0) return true;
    this.written = (isQueued ? add(words, WRITTEN, 0) : load(words, WRITTEN)) & ~SEALED;
    return this.written !== read.low;
  }

  /** Whether no frame has been published since `hasFrame` found none. */
  isUnwritten(): boolean {
    return (load(this.words, WRITTEN) & ~SEALED) === this.written;
  }

  /** Whether the ring will never hold a frame again. A sender closes only after its last frame. */
  isDrained(): boolean {
    return load(this.words, CLOSED) === 1 && !this.hasFrame(false);
  }

  /** Takes the oldest frame, if there is one, and leaves it ready for `decode`. */
  take(isQueued: boolean): boolean {
    const { words, frames, read } = this;
    const { queue } = this.region;
    for (; this.hasFrame(isQueued); this.refresh()) {
      // Another receiver may take this frame meanwhile, and the sender may then reuse its words. So
      // what is read here may be garbage, and counts only if the swap succeeds.
      const at = read.low & (frames.length - 1);
      const length = peek(frames, at);
      if (length <= 0 || length > this.limit) continue;
      const frame = scratchFor(length);
      const first = Math.min(length, frames.length - at);
      copy(frames, at, frame, 0, first);
      if (first < length) copy(frames, 0, frame, first, length - first);
      const next = (read.low + length) | 0;
      if (!read.swap(next, read.low < 0 && next >= 0 ? (read.high + 1) | 0 : read.high)) continue;
      if (isBusy(queue) && ((next - load(words, WAKE_AT)) | 0) >= 0) wakeOne(queue);
      return true;
    }
    return false;
  }

  /**
   * For diagnosis: how many frames the ring holds. It is inexact while other threads use the ring.
   */
  countFrames(): number {
    const { frames } = this;
    const start = this.refresh();
    const size = Math.min(((load(this.words, WRITTEN) & ~SEALED) - start) | 0, this.limit);
    let count = 0;
    for (let offset = 0; offset < size; count++) {
      offset += Math.max(2, peek(frames, (start + offset) & (frames.length - 1)));
    }
    return count;
  }
}
