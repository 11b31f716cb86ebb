// Checks a constructor's options, and makes the object.

import { handleOf, viewOf } from "../memory/handle.js";
import { type Contents, format, Region, type Shape, wordsFor } from "../memory/region.js";
import {
  checkInteger,
  checkKeys,
  checkOptional,
  checkSharedMemory,
  isShared,
  readWarnMs,
  show,
} from "./input.js";

const DEFAULT_WAITERS = 256;
const MAX_WAITERS = 65_536;

/** Options that decide how much memory an object takes. */
export interface SizeOptions {
  /** How many threads may wait at once, up to 65,536. The default is 256. */
  maxWaiters?: number | undefined;
}

/** Options for a new `Completion`, `Latch` or `Barrier`. */
export interface CreateOptions extends SizeOptions {
  /** Shown in errors, snapshots and hang reports. Cut to 128 bytes of UTF-8. */
  name?: string | undefined;
  /**
   * How long a queued thread may go without running before it is taken for dead, and later waiters
   * overtake it: 20 to 60,000. The default is 1,000.
   */
  graceMs?: number | undefined;
  /** Zeroed shared memory to live in: a `SharedArrayBuffer` or a shared `WebAssembly.Memory`. */
  buffer?: SharedArrayBuffer | { readonly buffer: ArrayBufferLike; grow: unknown } | undefined;
  /** Where in `buffer` to start: a multiple of 8. The default is 0. */
  byteOffset?: number | undefined;
}

/** Checks the keys of a constructor's options. If it was given a handle, the error points to `from`. */
export function checkNewKeys(options: object, known: readonly string[]): void {
  const isHandle = "kind" in Object(options) || "handle" in Object(options);
  checkKeys(options, known, isHandle ? ", or pass a handle to from()" : "");
}

function maxWaitersOf(options: SizeOptions, fallback: number): number {
  checkNewKeys(options, ["name", "maxWaiters", "graceMs", "buffer", "byteOffset"]);
  const { maxWaiters = fallback } = options;
  checkInteger("maxWaiters", maxWaiters, 1, MAX_WAITERS);
  return maxWaiters;
}

export const byteLengthOf = ({ ownWords }: Shape, options: SizeOptions = {}): number =>
  wordsFor(ownWords, maxWaitersOf(options, DEFAULT_WAITERS)) * 4;

export function allocate(bytes: number): Int32Array {
  checkSharedMemory();
  return viewOf(new SharedArrayBuffer(bytes), 0, bytes / 4);
}

/** A view of the caller's memory, after checking that the object fits at `byteOffset`. */
function embed({ buffer: memory, byteOffset = 0 }: CreateOptions, bytes: number): Int32Array {
  const buffer = memory && "grow" in Object(memory) && "buffer" in memory ? memory.buffer : memory;
  if (!isShared(buffer)) {
    checkSharedMemory();
    throw new TypeError(
      `buffer must be a SharedArrayBuffer or a shared WebAssembly.Memory; got ${show(buffer)}`,
    );
  }
  checkInteger("byteOffset", byteOffset, 0, buffer.byteLength);
  if (byteOffset % 8) throw new RangeError(`byteOffset must be a multiple of 8; got ${byteOffset}`);
  if (byteOffset + bytes > buffer.byteLength) {
    throw new RangeError(
      `buffer is too small: it needs ${bytes} bytes at byteOffset ${byteOffset}; see byteLength()`,
    );
  }
  return viewOf(buffer, byteOffset, bytes / 4);
}

/** `threads` raises the default `maxWaiters`, unless the object goes into the caller's memory. */
export function createRegion(
  { kind, ownWords }: Shape,
  options: CreateOptions = {},
  own: Contents["own"] = {},
  threads = 0,
): Region {
  const embedded = options?.buffer !== undefined || options?.byteOffset !== undefined;
  const defaultWaiters = Math.max(DEFAULT_WAITERS, embedded ? 0 : Math.min(threads, MAX_WAITERS));
  const maxWaiters = maxWaitersOf(options, defaultWaiters);
  const bytes = wordsFor(ownWords, maxWaiters) * 4;
  const { name = "", graceMs = 1000 } = options;
  const warnMs = readWarnMs();
  checkOptional("name", name, "string");
  checkInteger("graceMs", graceMs, 20, 60_000);
  const words = embedded ? embed(options, bytes) : allocate(bytes);
  if (
    (embedded && words.some(Boolean)) ||
    !format(kind, words, { name, graceMs, maxWaiters, own })
  ) {
    throw new TypeError(
      `The bytes at byteOffset ${words.byteOffset} are already initialised or not zero; ` +
        `attach with ${kind}.from(handle), or pass zeroed memory`,
    );
  }
  const region = new Region(handleOf(kind, words), ownWords, warnMs);
  region.isCreator = true;
  return region;
}
