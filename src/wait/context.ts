// All that a thread keeps about its waits.

import { sharedByCopies } from "../host/modules.js";
import type { Region } from "../memory/region.js";
import { Sightings } from "../queue/eviction.js";
import { Ticker } from "./shared-timer.js";
import { Backoffs } from "./spin.js";
import type { Lane } from "./wait-list.js";

export class Context {
  /** The lanes that have async waits, by table, so that all views of one object share one. */
  readonly lanes = new Map<string, Lane>();
  /** The lane in which the thread is blocked. */
  blocked: Lane | undefined;
  /** Async parties that have waited out a barrier's action, and have yet to arrive. */
  readonly arrivals: (() => void)[] = [];
  /** The places that ended `waitAnyAsync`s have yet to leave, and whether a loop is at it. */
  readonly leaving = { aborts: [] as (() => void)[], isUnderWay: false };
  /** The latest errors with which this thread has failed an object, by the object. */
  readonly origins = new Map<string, { readonly encoded: string; readonly stack: string }>();
  readonly sightings = new Sightings();
  readonly backoffs = new Backoffs();
  readonly ticker = new Ticker();
}

/**
 * Copies of this package in one thread, such as the ESM and the CommonJS one, share the context and run
 * each other's lanes and rules. A change to the shape of any of those needs a new number.
 */
const KEY = Symbol.for("thread-completion.context.4");

let current: Context | undefined;

export function context(): Context {
  current ??= sharedByCopies(KEY, () => new Context());
  return current;
}

/** This thread's lane in a table, if that has waits in it. */
export function laneAt({ id }: Region): Lane | undefined {
  const { lanes } = context();
  const lane = lanes.size > 0 ? lanes.get(id) : undefined;
  return lane?.head && lane;
}

/**
 * Since other code is running, a blocking wait that is still queued was cut short, as by a `vm`
 * timeout, which runs no `finally`. It must leave before any step could serve it.
 */
export function dropCutWait(): void {
  const thread = context();
  const lane = thread.blocked;
  if (!lane?.blocker) return;
  thread.blocked = undefined;
  lane.abort(lane.blocker, "aborted");
}

/** Lets this thread's async waits in a table act now, rather than when its event loop turns. */
export function catchUp(region: Region): void {
  const { blocked, lanes } = context();
  if (blocked) dropCutWait();
  if (lanes.size > 0) laneAt(region)?.step();
}
