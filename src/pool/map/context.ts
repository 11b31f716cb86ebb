// A map's `context` goes with every job. So it is packed once, into shared memory, and each thread unpacks
// it once and keeps it until that map has ended.

import { pack, recycle, unpack } from "../../codec/pack.js";
import { uniqueName } from "../../host/thread.js";
import { returnBuffer, takeBuffer } from "./spare-buffers.js";

export interface SharedContext {
  readonly id: string;
  /** The context's frame. */
  readonly frame: Int32Array<SharedArrayBuffer>;
  readonly attachments: readonly unknown[];
  /** Its one element becomes 1 when the map ends. A thread that sees this late only frees memory late. */
  readonly hasEnded: Uint8Array;
}

/** `subject` starts the message if the context is refused. */
export function shareContext(context: unknown, subject: string): SharedContext | undefined {
  if (context === undefined) return;
  const packed = pack(context, { subject });
  const length = packed.frame[0] as number;
  const frame = new Int32Array(takeBuffer(4 * length), 0, length);
  frame.set(packed.frame.subarray(0, length));
  recycle(packed.frame);
  const hasEnded = new Uint8Array(new SharedArrayBuffer(1));
  return { id: uniqueName(), frame, attachments: packed.attachments, hasEnded };
}

/** Unless a job may still be reading the context, a later map may overwrite it. */
export function releaseContext({ frame, hasEnded }: SharedContext, mayBeInUse: boolean): void {
  hasEnded[0] = 1;
  if (!mayBeInUse) returnBuffer(frame.buffer);
}

/** However large they are, a thread keeps this many contexts. It keeps more only within KEPT_BYTES. */
const ALWAYS_KEPT = 4;
const KEPT_BYTES = 2 ** 25;

/** This thread's contexts by their ids, with the one that was used last at the end. */
const kept = /* @__PURE__ */ new Map<string, { shared: SharedContext; value: unknown }>();

export function readContext(shared: SharedContext | undefined): unknown {
  let bytes = 0;
  for (const [id, other] of kept) {
    if (other.shared.hasEnded[0]) kept.delete(id);
    else bytes += other.shared.frame.byteLength;
  }
  if (!shared) return;
  const { id, frame, attachments } = shared;
  const entry = kept.get(id) ?? { shared, value: unpack(frame.slice(), attachments) };
  const [oldest] = kept.keys();
  const isFull = !kept.delete(id) && kept.size >= ALWAYS_KEPT && bytes > KEPT_BYTES;
  if (isFull) kept.delete(oldest as string);
  kept.set(id, entry);
  return entry.value;
}
