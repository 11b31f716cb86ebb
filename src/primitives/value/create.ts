// Checks the options of a shared value or a shared table and makes its memory, or checks the memory
// behind a handle.

import type { Region, Shape } from "../../core/memory/region.js";
import { attachRegion, checkHandle } from "../../core/object/attach.js";
import { type CreateOptions, checkNewKeys, createRegion } from "../../core/object/create.js";
import { checkInteger, isShared } from "../../core/object/input.js";
import { typeOf } from "../../host/types.js";
import { COUNT } from "../latch/countdown.js";
import { type Buffers, outOfMemory } from "./store.js";

const MIN_CAPACITY = 16;
const MAX_CAPACITY = 1_073_741_824;

/** Options for a new `SharedValue`. */
export interface SharedValueOptions extends Pick<CreateOptions, "name" | "maxWaiters" | "graceMs"> {
  /**
   * The most bytes in a value: 16 to 2^30. The default is 256 MiB. Only what is used takes memory.
   */
  capacity?: number | undefined;
}

/** The handle also holds the two buffers of the store. */
export const buffersOf = (handle: object): Buffers => (handle as { buffers: Buffers }).buffers;

function withBuffers(region: Region, buffers: Buffers): Region {
  return Object.assign(region, { handle: Object.freeze({ ...region.handle, buffers }) });
}

function reserve(maxByteLength: number): SharedArrayBuffer {
  let buffer: SharedArrayBuffer;
  try {
    buffer = new SharedArrayBuffer(0, { maxByteLength });
  } catch (cause) {
    throw outOfMemory(maxByteLength, cause);
  }
  if (!buffer.growable)
    throw new TypeError("This engine lacks a growable SharedArrayBuffer; update it");
  return buffer;
}

/** `usage` says how the contents are given, for a caller who passed them in place of options. */
export function createStored(
  shape: Shape,
  defaultCapacity: number,
  usage: string,
  options: SharedValueOptions = {},
): Region {
  if (Object(options) === options && typeOf(options) !== "Object") {
    throw new TypeError(`${shape.kind} takes options, and ${usage}; got ${typeOf(options)}`);
  }
  checkNewKeys(options, ["name", "capacity", "maxWaiters", "graceMs"]);
  const { name, capacity = defaultCapacity, maxWaiters, graceMs } = options;
  checkInteger("capacity", capacity, MIN_CAPACITY, MAX_CAPACITY);
  const region = createRegion(shape, { name, maxWaiters, graceMs }, { [COUNT]: 1 });
  const bytes = Math.ceil(capacity / 4) * 4;
  return withBuffers(region, [reserve(bytes), reserve(bytes)]);
}

export function attachStored(source: unknown, shape: Shape): Region {
  const handle = checkHandle(source, shape.kind);
  const buffers = buffersOf(handle);
  if (!isShared(buffers?.[0]) || !isShared(buffers[1])) {
    throw new TypeError(`The ${shape.kind} handle has lost its buffers; pass it on unchanged`);
  }
  return withBuffers(attachRegion(handle, shape), buffers);
}
