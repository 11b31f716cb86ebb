// Checks a handle, and attaches to the object behind it.

import { load } from "../../host/atomics.js";
import {
  GATES,
  type Handle,
  handleOf,
  KINDS,
  type Kind,
  SIGNATURE,
  UNFINISHED,
  viewOf,
} from "../memory/handle.js";
import { HEADER_WORDS, LAYOUT_VERSION, MAGIC } from "../memory/layout.js";
import { maxWaitersIn, Region, type Shape, wordsFor } from "../memory/region.js";
import { checkSharedMemory, isShared, readWarnMs, show } from "./input.js";

/** How many times to poll for another thread's constructor to finish. It takes about a second. */
const MAX_POLLS = 1e8;

/** The first `length` words behind a handle. */
export function wordsOf({ buffer, byteOffset }: Handle<Kind>, length: number): Int32Array {
  if (byteOffset + length * 4 > buffer.byteLength) {
    throw new RangeError("The handle's buffer is truncated; pass the handle on unchanged");
  }
  return viewOf(buffer, byteOffset, length);
}

/** Returns the handle in `source`, once its memory proves to hold one of `kinds`. */
export function checkHandle<K extends Kind>(source: unknown, ...kinds: K[]): Handle<K> {
  const handle = ((source as { handle?: unknown } | undefined)?.handle ?? source) as Handle<K>;
  const refuse = (got: string): never => {
    // This is checked only on failure, because memory from another thread works even where the
    // `SharedArrayBuffer` constructor is hidden.
    checkSharedMemory();
    throw new TypeError(`Expected the handle of a ${kinds.join(" or ")}; got ${got}`);
  };
  if (!handle?.buffer || !(handle.byteOffset >= 0) || handle.byteOffset % 8 !== 0) {
    refuse(show(source));
  }
  if (!isShared(handle.buffer)) refuse("unshared memory. Send handles by postMessage, not as JSON");
  const words = wordsOf(handle, 1);
  for (let polls = MAX_POLLS; load(words, MAGIC) === UNFINISHED && polls--; );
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

function regionOf(handle: Handle<Kind>, ownWords: number): Region {
  wordsOf(handle, wordsFor(ownWords, maxWaitersIn(wordsOf(handle, HEADER_WORDS))));
  return new Region(handleOf(handle.kind, handle), ownWords, readWarnMs());
}

export const attachRegion = (source: unknown, { kind, ownWords }: Shape): Region =>
  regionOf(checkHandle(source, kind), ownWords);

/** Attaches to any kind of gate, and to the one own word that all gates have. */
export const attachGate = (source: unknown): Region => regionOf(checkHandle(source, ...GATES), 1);

/** Attaches to the queue of any object that threads wait on, and to none of its own words. */
export const attachQueue = (source: unknown): Region =>
  regionOf(checkHandle(source, ...KINDS.filter((kind) => kind !== "Interrupt")), 0);
