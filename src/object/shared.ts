import { dispose, INSPECT, type Inspect } from "../host/symbols.js";
import type { Handle, Kind } from "../memory/handle.js";
import type { Region } from "../memory/region.js";
import { sweep } from "../queue/eviction.js";
import { now } from "../queue/time.js";
import type { BlockingWait } from "../wait/blocking.js";
import { countWaits, type Snapshot, snapshotOf } from "../wait/diagnosis.js";
import { catchUp, type Lane } from "../wait/lane.js";
import type { Wait } from "../wait/wait.js";
import { attachRegion } from "./attach.js";
import { encodeReason } from "./reason.js";

/** The key under which a subclass finds its instance's blocking wait, and by that its memory. */
export const OWN = Symbol();

/** What `attach` has found, for the constructor that it is about to call. */
let attached: Region | undefined;

/** Makes an instance for an object that exists. Its constructor's arguments are not used. */
export function attach<Instance>(source: unknown, kind: Kind, construct: () => Instance): Instance {
  attached = attachRegion(source, kind);
  return construct();
}

/** Brings the table up to date for a reader that is not queued. */
function refresh({ region }: Wait): Lane | undefined {
  const lane = catchUp(region);
  sweep(region, now(), false);
  return lane;
}

export function freshCount(wait: Wait): number {
  refresh(wait);
  return countWaits(wait);
}

export function freshSnapshot(wait: Wait): Snapshot {
  const lane = refresh(wait);
  const own: Wait[] = [];
  for (let entry = lane?.head; entry; entry = entry.next) own.push(entry.wait);
  return snapshotOf(wait, own, lane?.seat.slot);
}

/** What every object that threads wait on has: a handle, a name, failure and diagnosis. */
export abstract class Shared<K extends Kind> {
  // The only own property, so that a posted instance arrives as `{ handle }`.
  /** Plain data for `postMessage`, `workerData` or a task. `from` turns it back into an instance. */
  readonly handle: Handle<K>;
  readonly #wait: BlockingWait;
  readonly #isCreator = !attached;

  /** @internal */
  constructor(create: () => Region, waitOn: (region: Region) => BlockingWait) {
    const region = attached ?? create();
    attached = undefined;
    this.handle = region.handle as Handle<K>;
    this.#wait = waitOn(region);
  }

  /** @internal */
  [OWN](): BlockingWait {
    return this.#wait;
  }

  /** The name that it was created with, or "". */
  get name(): string {
    return this.#wait.region.name;
  }

  /** How many waits are queued, over all threads. */
  get waiting(): number {
    return freshCount(this.#wait);
  }

  /**
   * Says that the event will never happen, so that waits throw `CompletionFailedError` with the
   * text of `reason`. Returns false, and does nothing, if it was already released or failed.
   */
  fail(reason?: unknown): boolean {
    const { rule, words, region } = this.#wait;
    const failed = rule.fail(words, encodeReason(reason));
    catchUp(region);
    return failed;
  }

  /** The state, the queue and the time spent waiting, as plain data. */
  snapshot(): Snapshot {
    return freshSnapshot(this.#wait);
  }

  /**
   * For `using`: the instance that created the object fails it, so that leaving the scope strands
   * nobody. An attached instance does nothing.
   */
  [dispose](): void {
    if (this.#isCreator) this.fail("its creator disposed of it");
  }

  /** @internal */
  [INSPECT](_depth: number, options: object, inspect: Inspect): string {
    return `${this.handle.kind} ${inspect(this.snapshot(), options)}`;
  }
}
