// A handle is plain data that points at an object in shared memory. The object's first word, the
// magic word, says which kind of object is really there.

import { initHost } from "../../host/atomics.js";
import { LAYOUT_VERSION } from "./layout.js";

/** Every kind of object. A new one is added here, at the end, and gets a folder of its own. */
export const KINDS = [
  "Completion",
  "Latch",
  "Barrier",
  "Interrupt",
  "Channel",
  "SharedValue",
  "SharedTable",
] as const;
/** The kinds that open once and stay open. The first own word of each is a latch's count. */
export const GATES = ["Latch", "SharedValue", "SharedTable"] as const;
export const SIGNATURE = 0x7c0d;
/** The magic word while a constructor is still writing. Its high half is 0, not the signature. */
export const UNFINISHED = 0x7c0d;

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

/** Every object's views of shared memory are made here, so that `initHost` always runs first. */
export function viewOf(buffer: SharedArrayBuffer, byteOffset: number, length: number): Int32Array {
  const words = new Int32Array(buffer, byteOffset, length);
  initHost(words);
  return words;
}

export const handleOf = <K extends Kind>(
  kind: K,
  { buffer, byteOffset }: { buffer: ArrayBufferLike; byteOffset: number },
): Handle<K> => Object.freeze({ kind, buffer: buffer as SharedArrayBuffer, byteOffset });
