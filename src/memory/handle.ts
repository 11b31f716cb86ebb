// Handles, and the magic word that says what a handle really points at.

import { load } from "../host/atomics.js";
import { show, typeOf } from "./input.js";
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
  if (typeof SharedArrayBuffer === "undefined") {
    throw new TypeError(
      "SharedArrayBuffer is unavailable. Serve the page over HTTPS or localhost with " +
        '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp"',
    );
  }
}

/** The first `length` words behind a handle. */
export function viewOf(handle: Handle<Kind>, length: number): Int32Array {
  if (handle.byteOffset + length * 4 > handle.buffer.byteLength) {
    throw new RangeError("The handle's buffer is truncated; pass the handle on unchanged");
  }
  return new Int32Array(handle.buffer, handle.byteOffset, length);
}

/** Returns the handle in `source`, once its memory proves to hold one of `kinds`. */
export function checkHandle<K extends Kind>(source: unknown, ...kinds: K[]): Handle<K> {
  checkSharedMemory();
  const handle = ((source as { handle?: unknown } | undefined)?.handle ?? source) as Handle<K>;
  const refuse = (got: string): never => {
    throw new TypeError(`Expected the handle of a ${kinds.join(" or ")}; got ${got}`);
  };
  if (!handle?.buffer || !(handle.byteOffset >= 0) || handle.byteOffset % 8 !== 0) {
    refuse(show(source));
  }
  if (!isShared(handle.buffer)) refuse("unshared memory. Send handles by postMessage, not as JSON");
  const magic = load(viewOf(handle, 1), MAGIC);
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
