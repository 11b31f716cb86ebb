// Handles, and the magic word that says what a handle really points at.

import { show, typeOf } from "../api/input.js";
import { connect, load } from "../host/atomics.js";
import { LAYOUT_VERSION, MAGIC } from "./layout.js";

const KINDS = ["Completion", "Latch", "Barrier", "Interrupt"] as const;
const SIGNATURE = 0x7c0d;

export type Kind = (typeof KINDS)[number];

/** Plain data that names a shared object. Send it to another thread and pass it to `from`. */
export interface Handle<K extends Kind> {
  /** The class whose `from` takes this handle. */
  readonly kind: K;
  /** The memory that the object lives in. */
  readonly buffer: SharedArrayBuffer;
  /** Where in `buffer` it starts. */
  readonly byteOffset: number;
}

/** What `from` accepts: a handle, or an instance, posted or not. */
export type HandleSource<H> = H | { readonly handle: H };

export const magicOf = (kind: Kind): number =>
  (SIGNATURE << 16) | (KINDS.indexOf(kind) << 8) | LAYOUT_VERSION;

export const isShared = (buffer: unknown): buffer is SharedArrayBuffer =>
  typeOf(buffer) === "SharedArrayBuffer";

export function checkSharedMemory(): void {
  if (typeof SharedArrayBuffer === "undefined" || typeof Atomics === "undefined") {
    throw new TypeError(
      "SharedArrayBuffer is unavailable here. A page needs HTTPS or localhost, with " +
        '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp"',
    );
  }
}

/** New shared memory of `length` words. */
export function allocate(length: number): Int32Array {
  checkSharedMemory();
  return viewOf({ buffer: new SharedArrayBuffer(length * 4), byteOffset: 0 }, length);
}

/** The first `length` words behind a handle. */
export function viewOf(handle: Omit<Handle<Kind>, "kind">, length: number): Int32Array {
  if (handle.byteOffset + length * 4 > handle.buffer.byteLength) {
    throw new RangeError("The handle's buffer is truncated; pass the handle on unchanged");
  }
  const words = new Int32Array(handle.buffer, handle.byteOffset, length);
  connect(words);
  return words;
}

/** Returns the handle in `source`, once its memory proves to hold one of `kinds`. */
export function checkHandle<K extends Kind>(source: unknown, ...kinds: K[]): Handle<K> {
  const handle = ((source as { handle?: unknown } | undefined)?.handle ?? source) as Handle<K>;
  const refuse = (got: string): never => {
    throw new TypeError(`Expected the handle of a ${kinds.join(" or ")}; got ${got}`);
  };
  // Memory that is shared proves the point even where the constructor is hidden.
  if (!isShared(handle?.buffer)) checkSharedMemory();
  if (!handle?.buffer || !(handle.byteOffset >= 0) || handle.byteOffset % 8 !== 0) {
    refuse(show(source));
  }
  if (!isShared(handle.buffer)) refuse("unshared memory. Send handles by postMessage, not as JSON");
  const words = viewOf(handle, 1);
  const magic = load(words, MAGIC);
  const kind = KINDS[(magic >> 8) & 255] as K;
  if (magic >> 16 !== SIGNATURE) refuse("memory that thread-completion did not initialise");
  if ((magic & 255) !== LAYOUT_VERSION) {
    refuse(
      `layout version ${magic & 255}, not ${LAYOUT_VERSION}. ` +
        "Use one version of thread-completion in every thread",
    );
  }
  if (!kinds.includes(kind)) refuse(`one for ${kind}.from()`);
  return { ...handle, kind };
}
