// Checks a channel's options and makes its memory, or checks the memory behind a handle.

import { load, store } from "../host/atomics.js";
import { LIMIT, SENDERS, STATES } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { wordsOf } from "../object/attach.js";
import { byteLengthOf, type CreateOptions, createRegion } from "../object/create.js";
import { checkInteger, checkKeys, checkSharedMemory } from "../object/input.js";
import { ringOffset } from "./memory.js";

/** The least in which a `Uint8Array` of half of it fits, and the most that a frame can describe. */
const MIN_CAPACITY = 16;
const MAX_CAPACITY = 268_435_456;
const MAX_SENDERS = 1024;

/** Options for a new `Channel`. `maxWaiters` counts the threads that wait to receive. */
export interface ChannelOptions extends Pick<CreateOptions, "name" | "maxWaiters" | "graceMs"> {
  /** The bytes that each sender may have unread: 16 to 2^28. The default is 1 MiB. */
  capacity?: number | undefined;
  /** How many instances will send or close, up to 1,024. The default is 1. */
  senders?: number | undefined;
}

export function createChannel(options: ChannelOptions = {}): Region {
  checkKeys(options, ["name", "capacity", "senders", "maxWaiters", "graceMs"]);
  const { name, capacity = 1_048_576, senders = 1, maxWaiters, graceMs } = options;
  checkInteger("capacity", capacity, MIN_CAPACITY, MAX_CAPACITY);
  checkInteger("senders", senders, 1, MAX_SENDERS);
  checkSharedMemory();
  const limit = Math.ceil(capacity / 8) * 2;
  const length = byteLengthOf({ maxWaiters }) / 4;
  const bytes = ringOffset(length, limit, senders);
  let buffer: SharedArrayBuffer;
  try {
    buffer = new SharedArrayBuffer(bytes);
  } catch (cause) {
    const message = `There is no room for a channel of ${bytes} bytes; lower capacity or senders`;
    throw new RangeError(message, { cause });
  }
  const region = createRegion("Channel", { name, graceMs, maxWaiters, buffer });
  for (let index = 0; index < senders; index++) {
    const byteOffset = ringOffset(length, limit, index);
    createRegion("Channel", { name, graceMs, maxWaiters: 1, buffer, byteOffset });
  }
  store(region.words, STATES, senders);
  store(region.words, SENDERS, senders);
  store(region.words, LIMIT, limit);
  return region;
}

/** Throws unless the buffer holds all the rings. */
export function checkRings({ words, handle }: Region): void {
  wordsOf(handle, ringOffset(words.length, load(words, LIMIT), load(words, SENDERS)) / 4);
}
