// Attaches to the objects that `failOnExit`, `failOnOwnExit` and `alsoFail` fail for the caller.

import { GATES } from "../../core/memory/handle.js";
import {
  Barrier,
  Channel,
  type ChannelSnapshot,
  Completion,
  Latch,
} from "../../primitives/public.js";

export type Failable = Pick<Completion, "fail" | "name" | "snapshot" | "waiting"> & {
  readonly handle: { readonly kind: string; readonly buffer: SharedArrayBuffer };
};

const CLASSES: Record<string, { from(source: never): Failable } | undefined> = {
  Completion,
  Barrier,
  Channel,
};

/** `user` names the function or option, for the error. */
export function attachTarget(target: object, user: string): Failable {
  const { fail, handle = target } = Object(target);
  if (typeof fail === "function") return target as unknown as Failable;
  if (handle?.kind === "Service") return Latch.from(handle.gate);
  const attached = GATES.includes(handle?.kind)
    ? Latch.fromGate(target)
    : CLASSES[handle?.kind]?.from?.(target as never);
  if (attached) return attached;
  throw new TypeError(
    `${user} needs completions, latches, barriers or channels to fail, or their handles; ` +
      `got ${handle?.kind ?? (target === null ? "null" : typeof target)}`,
  );
}

/** The senders that a thread has on the target. There are none unless the target is a channel. */
export const sendersOn = (target: Failable, threadId: number): ChannelSnapshot["senders"] =>
  target.handle?.kind === "Channel"
    ? (target.snapshot() as ChannelSnapshot).senders.filter(({ thread }) => thread === threadId)
    : [];
