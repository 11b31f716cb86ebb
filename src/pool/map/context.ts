// A map's `context` goes with every batch. So it is packed once, into shared memory, and a thread unpacks
// it only when it differs from the context of that thread's last batch.

import { pack, recycle, unpack } from "../../codec/pack.js";
import { uniqueName } from "../../host/thread.js";

export interface SharedContext {
  readonly id: string;
  /** It starts with the context's frame. */
  readonly buffer: SharedArrayBuffer;
  readonly attachments: readonly unknown[];
}

/**
 * The buffers of maps that have ended, by their size, which is a power of two. V8 counts shared memory
 * as nothing when it decides to collect, so a new buffer for each map would pile up by the gigabyte.
 */
const spareBuffers = /* @__PURE__ */ new Map<number, WeakRef<SharedArrayBuffer>[]>();

function takeBuffer(bytes: number): SharedArrayBuffer {
  const size = 2 ** Math.ceil(Math.log2(bytes));
  const spares = spareBuffers.get(size) ?? [];
  while (spares.length > 0) {
    const buffer = spares.pop()?.deref();
    if (buffer) return buffer;
  }
  return new SharedArrayBuffer(size);
}

/** `subject` starts the message if the context is refused. */
export function shareContext(context: unknown, subject: string): SharedContext | undefined {
  if (context === undefined) return;
  const { frame, attachments } = pack(context, { subject });
  const buffer = takeBuffer(4 * (frame[0] as number));
  new Int32Array(buffer).set(frame.subarray(0, frame[0]));
  recycle(frame);
  return { id: uniqueName(), buffer, attachments };
}

/** Lets a later map overwrite the context. Call it only once no job can read it any more. */
export function releaseContext({ buffer }: SharedContext): void {
  const spares = spareBuffers.get(buffer.byteLength) ?? [];
  spares.push(new WeakRef(buffer));
  spareBuffers.set(buffer.byteLength, spares);
}

function unpackContext({ buffer, attachments }: SharedContext): unknown {
  const words = new Int32Array(buffer);
  return unpack(words.slice(0, words[0]), attachments);
}

export function createContextReader(): (shared: SharedContext | undefined) => unknown {
  let id: string | undefined;
  let context: unknown;
  return (shared) => {
    if (shared?.id !== id) context = shared && unpackContext(shared);
    id = shared?.id;
    return context;
  };
}
