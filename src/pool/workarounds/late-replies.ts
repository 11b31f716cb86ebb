// If a Tinypool's thread runs several tasks and dies, the pool may hear of the death before it has read
// that thread's last replies. It has rejected those tasks by then, so it emits each reply as an error,
// which ends the process if nobody listens. It also takes a reply as a sign that the thread is free, and
// may give it a queued task, which it then rejects as if the pool had been destroyed.

import type { EventEmitter } from "node:events";
import { setImmediate } from "../../host/timers.js";
import type { AnyPool } from "../pool.js";

/** For each pool, the listeners of the dead threads whose ports may still be open. */
const listeners = /* @__PURE__ */ new WeakMap<AnyPool, Set<unknown>>();

/** Whether a rejection by the pool may be such a one. */
export const mayBeFromDeadThread = (pool: AnyPool, error: unknown): boolean =>
  !!listeners.get(pool)?.size && Object(error).message === "Terminating worker thread";

/** Ignores those errors until a turn after `exited`, by when the pool has closed the thread's port. */
export function ignoreLateReplies(pool: AnyPool, exited: Promise<unknown>): void {
  const emitter = pool as unknown as EventEmitter;
  const ours = listeners.get(pool) ?? new Set();
  const listener = (error: unknown): void => {
    if (/^Unexpected message from Worker/.test(Object(error).message)) return;
    // Any other error is thrown, as it would be without this listener.
    if (emitter.listeners("error").every((one) => ours.has(one))) throw error;
  };
  listeners.set(pool, ours.add(listener));
  emitter.on("error", listener);
  const remove = (): void => {
    ours.delete(listener);
    emitter.off("error", listener);
  };
  void exited.then(() => setImmediate(remove));
}
