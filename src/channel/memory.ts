// Where a channel's rings lie. They follow its own words, one for each sender. Each is laid out as an
// object with a table of one slot, in which its sender waits for room, and then has its frames.

import { load } from "../host/atomics.js";
import { viewOf } from "../memory/handle.js";
import { CLAIMED, LIMIT } from "../memory/layout.js";
import { Region, wordsFor } from "../memory/region.js";

/** Rounds words up to whole pairs of cache lines, and returns bytes. */
const aligned = (words: number): number => ((words + 31) & ~31) * 4;

/** A power of two, so that a position can wrap. */
const frameWords = (limit: number): number => 1 << (32 - Math.clz32(limit - 1));

/** The byte at which ring `index` starts, after a channel of `words`. */
export const ringOffset = (words: number, limit: number, index: number): number =>
  aligned(words) + index * (aligned(wordsFor(1)) + aligned(frameWords(limit)));

export function ringOf({ words, handle, warnMs }: Region, index: number): Region {
  const offset = ringOffset(words.length, load(words, LIMIT), index);
  return new Region("Channel", viewOf(handle.buffer, offset, wordsFor(1)), warnMs);
}

export const framesOf = ({ handle }: Region, limit: number): Int32Array =>
  viewOf(handle.buffer, handle.byteOffset + aligned(wordsFor(1)), frameWords(limit));

/** Every table in which a wait on this object may be queued. */
export function tablesOf(region: Region): Region[] {
  const length = region.handle.kind === "Channel" ? load(region.words, CLAIMED) : 0;
  return [region, ...Array.from({ length }, (_, index) => ringOf(region, index))];
}
