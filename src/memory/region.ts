// One thread's view of one shared object: making the object, or attaching to it.

import { checkInteger, checkKeys, checkOptional, show } from "../api/input.js";
import { cas, load, store } from "../host/atomics.js";
import { nextSerial, readEnv, salt } from "../host/thread.js";
import {
  allocate,
  checkHandle,
  checkSharedMemory,
  type Handle,
  isShared,
  type Kind,
  magicOf,
  viewOf,
} from "./handle.js";
import { CAPACITY, ID, MAGIC, NAME, NAME_BYTES, SLOT_WORDS, TABLE, TOTALS } from "./layout.js";
import { copyText, packText, unpackText } from "./text.js";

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
  /** Zeroed shared memory to live in: a `SharedArrayBuffer` or a shared `WebAssembly.Memory`. */
  buffer?: SharedArrayBuffer | { readonly buffer: ArrayBufferLike; grow: unknown } | undefined;
  /** Where in `buffer` to start: a multiple of 8. The default is 0. */
  byteOffset?: number | undefined;
}

export class Region {
  readonly words: Int32Array;
  readonly totals: BigInt64Array;
  readonly handle: Handle<Kind>;
  /** The same for every view of this object, in every thread. */
  readonly id: string;
  /** How long a wait may last before it is reported. */
  readonly warnMs: number;
  /** How many waits to come will not spin, and how many that was last time. */
  spinSkips = 0;
  spinBackoff = 0;

  constructor(kind: Kind, words: Int32Array, warnMs: number) {
    const { byteOffset } = words;
    const buffer = words.buffer as SharedArrayBuffer;
    this.words = words;
    this.totals = new BigInt64Array(buffer, byteOffset + TOTALS * 4, 2);
    this.handle = Object.freeze({ kind, buffer, byteOffset });
    this.id = `${load(words, ID)}/${load(words, ID + 1)}`;
    this.warnMs = warnMs;
  }

  get name(): string {
    return unpackText(copyText((index) => load(this.words, NAME + index), NAME_BYTES));
  }

  /** How messages refer to the object. */
  get label(): string {
    const { name, handle } = this;
    return name ? `${handle.kind} "${name}"` : handle.kind;
  }
}

function readWarnMs(): number {
  const variable = "THREAD_COMPLETION_WARN_MS";
  const text = readEnv(variable);
  const ms = text ? Number(text) : Infinity;
  if (ms >= 0) return ms;
  throw new RangeError(`${variable} must be a number of milliseconds; got ${show(text)}`);
}

const wordsFor = (capacity: number): number => TABLE + capacity * SLOT_WORDS + 1;

export function byteLengthOf(options: SizeOptions = {}): number {
  checkKeys(options, ["name", "maxWaiters", "buffer", "byteOffset"]);
  const { maxWaiters = DEFAULT_WAITERS } = options;
  checkInteger("maxWaiters", maxWaiters, 1, MAX_WAITERS);
  return wordsFor(maxWaiters) * 4;
}

/** The caller's memory, if there is room at `byteOffset`. */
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
  return viewOf({ buffer, byteOffset }, bytes / 4);
}

/** `threads` raises the default `maxWaiters`, unless the caller has sized the memory. */
export function createRegion(kind: Kind, options: CreateOptions = {}, threads = 0): Region {
  const bytes = byteLengthOf(options);
  const warnMs = readWarnMs();
  checkOptional("name", options.name, "string");
  const embedded = options.buffer !== undefined || options.byteOffset !== undefined;
  const capacity =
    options.maxWaiters ?? Math.max(DEFAULT_WAITERS, embedded ? 0 : Math.min(threads, MAX_WAITERS));
  const words = embedded ? embed(options, bytes) : allocate(wordsFor(capacity));
  // The swap decides between two threads that both found the bytes zero.
  if ((embedded && words.some(Boolean)) || !cas(words, MAGIC, 0, magicOf(kind))) {
    throw new TypeError(
      `The bytes at byteOffset ${words.byteOffset} are already initialised or not zero; ` +
        `attach with ${kind}.from(handle), or pass zeroed memory`,
    );
  }
  store(words, CAPACITY, capacity);
  store(words, ID, salt);
  store(words, ID + 1, nextSerial());
  store(words, words.length - 1, -1);
  if (options.name) words.set(packText(options.name, NAME_BYTES), NAME);
  return new Region(kind, words, warnMs);
}

export function attachRegion(source: unknown, ...kinds: Kind[]): Region {
  const handle = checkHandle(source, ...kinds);
  const capacity = load(viewOf(handle, TABLE), CAPACITY) >>> 0;
  return new Region(handle.kind, viewOf(handle, wordsFor(capacity)), readWarnMs());
}
