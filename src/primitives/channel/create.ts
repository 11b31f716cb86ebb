// Checks a channel's options and makes its memory, or checks the memory behind a handle.

import type { Region } from "../../core/memory/region.js";
import { attachRegion, wordsOf } from "../../core/object/attach.js";
import {
  byteLengthOf,
  type CreateOptions,
  checkNewKeys,
  createRegion,
} from "../../core/object/create.js";
import { checkInteger, checkSharedMemory } from "../../core/object/input.js";
import { load } from "../../host/atomics.js";
import { attempt } from "../../host/modules.js";
import { COUNT } from "../latch/countdown.js";
import { CHANNEL, channelWords, LIMIT, ringOffset, SENDERS } from "./memory.js";

/**
 * The minimum is the least capacity in which a `Uint8Array` of half that size fits. The maximum is
 * the most that a frame can describe.
 */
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

/**
 * A buffer of this size or more gets a memory mapping of its own. Smaller buffers do not, because a
 * process can have only so many mappings.
 */
const MAPPED_BYTES = 65_536;

/**
 * The engine ignores shared memory when it decides whether to collect garbage, so the memory of
 * unused channels lingers. A growable buffer takes memory only for the pages that are written,
 * which keeps that cheap.
 */
function reserve(bytes: number): SharedArrayBuffer {
  const mapped =
    bytes >= MAPPED_BYTES && attempt(() => new SharedArrayBuffer(bytes, { maxByteLength: bytes }));
  try {
    return mapped || new SharedArrayBuffer(bytes);
  } catch (cause) {
    const message = `There is no room for a channel of ${bytes} bytes; lower capacity or senders`;
    throw new RangeError(message, { cause });
  }
}

export function createChannel(options: ChannelOptions = {}): Region {
  checkNewKeys(options, ["name", "capacity", "senders", "maxWaiters", "graceMs"]);
  const { name, capacity = 1_048_576, senders = 1, maxWaiters, graceMs } = options;
  checkInteger("capacity", capacity, MIN_CAPACITY, MAX_CAPACITY);
  checkInteger("senders", senders, 1, MAX_SENDERS);
  checkSharedMemory();
  const limit = Math.ceil(capacity / 8) * 2;
  const length = byteLengthOf(CHANNEL, { maxWaiters }) / 4;
  const buffer = reserve(ringOffset(length, limit, senders));
  const own = { [COUNT]: senders, [SENDERS]: senders, [LIMIT]: limit };
  return createRegion(CHANNEL, { name, graceMs, maxWaiters, buffer }, own);
}

export function attachChannel(source: unknown): Region {
  const region = attachRegion(source, CHANNEL);
  const { own, handle } = region;
  // Throws unless the buffer holds all the rings.
  wordsOf(handle, ringOffset(channelWords(region), load(own, LIMIT), load(own, SENDERS)) / 4);
  return region;
}
