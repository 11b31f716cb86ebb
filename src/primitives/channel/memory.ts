// The layout of a channel's own words and of its rings. The rings follow the channel in its buffer,
// one for each sender.

import { viewOf } from "../../core/memory/handle.js";
import {
  maxWaitersIn,
  queueWords,
  Region,
  type Shape,
  wordsFor,
} from "../../core/memory/region.js";
import { load } from "../../host/atomics.js";

// The first word is a latch's COUNT: the senders that have yet to close.

/** `senders`, and `capacity` in words. */
export const SENDERS = 1;
export const LIMIT = 2;
/** How many rings have a sender. */
export const CLAIMED = 3;
/** Counts receivers, so that each starts its scans at a different ring. */
export const NEXT_START = 4;

export const CHANNEL: Shape = { kind: "Channel", ownWords: 5 };

// A ring. WRITTEN and READ are 128 bytes from each other and from the other words, so that they
// share no cache line.

/** For diagnosis: the thread id of the ring's sender. */
export const OWNER = 0;
/** Set once the sender has closed. */
export const CLOSED = 1;
/** A sender that waits for room wants to be woken when READ reaches this value. */
export const WAKE_AT = 2;
/** A wait queue of one slot, in which the sender waits for room. */
const RING_QUEUE = 3;
/** The position, in words, after the last frame. It is even, and wraps. */
export const WRITTEN = 32;
/** Set in WRITTEN once a receiver has seen the channel fail. */
export const SEALED = 1;
/**
 * Two words: the position of the oldest frame, and how often that position has wrapped. As a pair
 * they never repeat, so a receiver's swap fails if another has taken the frame.
 */
export const READ = 64;
/** The frames follow. */
const RING_WORDS = 96;

/** Rounds words up to a multiple of 128 bytes. */
const aligned = (words: number): number => (words + 31) & ~31;

/** The words of a ring's frame area. It is a power of two, so that a position can wrap. */
const frameWords = (limit: number): number => 1 << (32 - Math.clz32(limit - 1));

/** The byte at which ring `index` starts, after a channel of `words`. */
export const ringOffset = (words: number, limit: number, index: number): number =>
  (aligned(words) + index * aligned(RING_WORDS + frameWords(limit))) * 4;

export const channelWords = ({ header }: Region): number =>
  wordsFor(CHANNEL.ownWords, maxWaitersIn(header));

export interface RingMemory {
  /** The channel, with the ring's queue in place of the receivers'. */
  readonly region: Region;
  readonly words: Int32Array;
  readonly frames: Int32Array;
}

export function ringMemory(channel: Region, index: number): RingMemory {
  const { handle, own, warnMs } = channel;
  const limit = load(own, LIMIT);
  const offset = ringOffset(channelWords(channel), limit, index);
  const view = (at: number, length: number) => viewOf(handle.buffer, offset + at * 4, length);
  return {
    region: new Region(handle, CHANNEL.ownWords, warnMs, view(RING_QUEUE, queueWords(1))),
    words: view(0, RING_WORDS),
    frames: view(RING_WORDS, frameWords(limit)),
  };
}

/** A region for each queue in which a wait on this object, of any kind, may be queued. */
export function regionsOf(region: Region): Region[] {
  if (region.handle.kind !== "Channel") return [region];
  const channel = new Region(region.handle, CHANNEL.ownWords, region.warnMs);
  const length = load(channel.own, CLAIMED);
  return [region, ...Array.from({ length }, (_, index) => ringMemory(channel, index).region)];
}
