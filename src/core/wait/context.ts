// The context holds everything that one thread keeps about its waits, outside shared memory.

import { sharedByCopies } from "../../host/modules.js";
import type { Region } from "../memory/region.js";
import { LastSeen } from "../queue/eviction.js";
import { SharedTimer } from "./shared-timer.js";
import { Backoffs } from "./spin.js";
import type { WaitList } from "./wait-list.js";

export class Context {
  /** The wait lists that have async waits, by queue id, so that all views of a queue share one. */
  readonly waitLists = new Map<string, WaitList>();
  /** The wait list in which the thread is blocked. */
  blocked: WaitList | undefined;
  /** Async parties that have waited out a barrier's action, and have yet to arrive. */
  readonly arrivals: (() => void)[] = [];
  /**
   * The queued waits that finished `waitAnyAsync` calls have yet to abort, and whether a loop is
   * already aborting them.
   */
  readonly leaving = { aborts: [] as (() => void)[], isUnderWay: false };
  /** The latest errors with which this thread has failed an object, by object id. */
  readonly origins = new Map<string, { readonly encoded: string; readonly stack: string }>();
  readonly lastSeen = new LastSeen();
  readonly backoffs = new Backoffs();
  readonly timer = new SharedTimer();
}

/**
 * Copies of this package in one thread, such as the ESM and the CommonJS one, share the context,
 * and run each other's wait lists and rules. A change to the shape of any of those needs a new
 * number in this key.
 */
const KEY = Symbol.for("thread-completion.context.5");

let current: Context | undefined;

export function context(): Context {
  current ??= sharedByCopies(KEY, () => new Context());
  return current;
}

/** This thread's wait list for a queue, unless the thread has no waits there. */
export function waitListAt({ id }: Region): WaitList | undefined {
  const { waitLists } = context();
  const list = waitLists.size > 0 ? waitLists.get(id) : undefined;
  return list?.head && list;
}

/**
 * Removes a blocking wait that was cut short, as by a `vm` timeout, which runs no `finally`. If
 * other code is running while a blocking wait is still queued, that is what has happened. The wait
 * must leave before a step could take a completion for it, which nobody would receive.
 */
export function dropCutShortWait(): void {
  const thread = context();
  const list = thread.blocked;
  if (!list?.blocker) return;
  thread.blocked = undefined;
  list.abort(list.blocker, "aborted");
}

/** Lets this thread's async waits in a queue act now, rather than when its event loop turns. */
export function catchUp(region: Region): void {
  const { blocked, waitLists } = context();
  if (blocked) dropCutShortWait();
  if (waitLists.size > 0) waitListAt(region)?.step();
}
