// The base class of every object that threads wait on.

import { dispose, INSPECT, type Inspect } from "../../host/symbols.js";
import { now } from "../../host/time.js";
import type { Handle, Kind } from "../memory/handle.js";
import type { Region } from "../memory/region.js";
import { sweep } from "../queue/eviction.js";
import { catchUp, context, waitListAt } from "../wait/context.js";
import { countWaits, type Snapshot, snapshotOf } from "../wait/diagnosis.js";
import type { Status } from "../wait/rule.js";
import type { Link } from "./link.js";
import { failWith } from "./origin.js";

/**
 * The key under which `waitAnyAsync` finds the link of an instance, which may be another copy's.
 */
export const LINK = Symbol.for("thread-completion.link.5");

/** Steps this thread's waits and evicts dead threads, so that a report on the queue is current. */
function refresh(region: Region): void {
  catchUp(region);
  sweep(region, context().lastSeen, now(), false);
}

export function freshCount(region: Region, status: Status): number {
  refresh(region);
  return countWaits(region, status);
}

export function freshSnapshot(region: Region, status: Status): Snapshot {
  refresh(region);
  return snapshotOf(region, status, waitListAt(region));
}

/** What every object that threads wait on has: a handle, a name, failure and diagnosis. */
export abstract class Shared<K extends Kind> {
  // This is the only own property, so that a posted instance arrives as `{ handle }`.
  /**
   * Plain data for `postMessage`, `workerData` or a task. `from` turns it back into an instance.
   */
  readonly handle: Handle<K>;
  readonly #link: Link;

  /** @internal */
  constructor(link: Link) {
    this.handle = link.region.handle as Handle<K>;
    this.#link = link;
  }

  /** @internal */
  [LINK](): Link {
    return this.#link;
  }

  /** The name that it was created with, or "". */
  get name(): string {
    return this.#link.region.name;
  }

  /** How many waits are queued, over all threads. */
  get waiting(): number {
    return freshCount(this.#link.region, this.#link.read().status());
  }

  /**
   * Says that the event will never happen, so that waits throw `CompletionFailedError` with the
   * text of `reason`. Returns false, and does nothing, if it was already released or failed.
   */
  fail(reason?: unknown): boolean {
    return this.#link.change((rule) => failWith(rule.region, reason, (text) => rule.fail(text)));
  }

  /** The state, the queue and the time spent waiting, as plain data. */
  snapshot(): Snapshot {
    return freshSnapshot(this.#link.region, this.#link.read().status());
  }

  /**
   * For `using`. The instance that created the object fails it, so that no thread is left waiting
   * when the scope ends. An attached instance does nothing.
   */
  [dispose](): void {
    if (this.#link.region.isCreator) this.fail("its creator disposed of it");
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: Inspect): string {
    return `${this.handle.kind} ${inspect(this.snapshot(), options)}`;
  }
}
