// A map's `context` goes with every batch, so it is packed once, into shared memory, and a thread
// unpacks it only when it differs from the last.

import { pack, unpack } from "../../codec/pack.js";
import { uniqueName } from "../../host/thread.js";

export interface SharedContext {
  readonly id: string;
  readonly frame: SharedArrayBuffer;
  readonly attachments: readonly unknown[];
}

export function shareContext(context: unknown): SharedContext | undefined {
  if (context === undefined) return;
  const { frame, attachments } = pack(context, { subject: "poolMap cannot send the context" });
  const shared = new SharedArrayBuffer(4 * (frame[0] as number));
  new Int32Array(shared).set(frame.subarray(0, frame[0]));
  return { id: uniqueName(), frame: shared, attachments };
}

export function createContextReader(): (shared: SharedContext | undefined) => unknown {
  let id: string | undefined;
  let context: unknown;
  return (shared) => {
    if (shared?.id !== id)
      context = shared && unpack(new Int32Array(shared.frame).slice(), shared.attachments);
    id = shared?.id;
    return context;
  };
}
