// All that a thread keeps about its waits.

import { sharedByCopies } from "../host/modules.js";
import type { Region } from "../memory/region.js";
import { LastSeen } from "../queue/eviction.js";
import { SharedTimer } from "./shared-timer.js";
import { Backoffs } from "./spin.js";
import type { WaitList } from "./wait-list.js";

export class Context {
  /** The waitLists that have async waits, by queue, so that all views of one object share one. */
  readonly waitLists = new Map<string, WaitList>();
  /** The list in which the thread is blocked. */
  blocked: WaitList | undefined;
  /** Async parties that have waited out a barrier's action, and have yet to arrive. */
  readonly arrivals: (() => void)[] = [];
  /** The places that ended `waitAnyAsync`s have yet to leave, and whether a loop is at it. */
  readonly leaving = { aborts: [] as (() => void)[], isUnderWay: false };
  /** The latest errors with which this thread has failed an object, by the object. */
  readonly origins = new Map<string, { readonly encoded: string; readonly stack: string }>();
  readonly lastSeen = new LastSeen();
  readonly backoffs = new Backoffs();
  readonly timer = new SharedTimer();
}

/**
 * Copies of this package in one thread, such as the ESM and the CommonJS one, share the context and run
 * each other's waitLists and rules. A change to the shape of any of those needs a new number.
 */
const KEY = Symbol.for("thread-completion.context.5");

let current: Context | undefined;

export function context(): Context {
  current ??= sharedByCopies(KEY, () => new Context());
  return current;
}

/** This thread's list in a queue, if that has waits in it. */
export function waitListAt({ id }: Region): WaitList | undefined {
  const { waitLists } = context();
  const list = waitLists.size > 0 ? waitLists.get(id) : undefined;
  return list?.head && list;
}

/**
 * Since other code is running, a blocking wait that is still queued was cut short, as by a `vm`
 * timeout, which runs no `finally`. It must leave before any step could serve it.
 */
export function dropCutWait(): void {
  const thread = context();
  const list = thread.blocked;
  if (!list?.blocker) return;
  thread.blocked = undefined;
  list.abort(list.blocker, "aborted");
}

/** Lets this thread's async waits in a queue act now, rather than when its event loop turns. */
export function catchUp(region: Region): void {
  const { blocked, waitLists } = context();
  if (blocked) dropCutWait();
  if (waitLists.size > 0) waitListAt(region)?.step();
}
