import { load, mayBlock } from "../host/atomics.js";
import { dispose, INSPECT, type Inspect } from "../host/symbols.js";
import type { Handle, Kind } from "../memory/handle.js";
import { CAPACITY } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { sweep } from "../queue/eviction.js";
import { now } from "../queue/time.js";
import { reasonOf } from "../rules/failure.js";
import type { Outcome, Rule } from "../rules/rule.js";
import { runAsync } from "../waiting/async.js";
import { BlockingWait } from "../waiting/blocking.js";
import { countWaits, type Snapshot, snapshotOf } from "../waiting/diagnosis.js";
import { catchUp, type Lane } from "../waiting/lane.js";
import { Wait } from "../waiting/wait.js";
import { attachRegion } from "./attach.js";
import { byteLengthOf, type SizeOptions } from "./create.js";
import { CompletionFailedError } from "./errors.js";
import { decodeReason, encodeReason } from "./reason.js";
import {
  type AsyncWaitOptions,
  configure,
  type Endings,
  type WaitOptions,
  type WaitResult,
} from "./wait-options.js";

/** The key under which a subclass finds its instance's blocking wait, and by that its memory. */
export const OWN = Symbol();

/** What `attach` has found, for the constructor that it is about to call. */
let attached: Region | undefined;

/** Makes an instance for an object that exists. Its constructor's arguments are not used. */
export function attach<Instance>(source: unknown, kind: Kind, construct: () => Instance): Instance {
  attached = attachRegion(source, kind);
  return construct();
}

/** The error that an outcome stands for, if any. */
export function errorFor({ region, words, epoch }: Wait, outcome: string): Error | undefined {
  if (outcome === "no-room") {
    return new RangeError(
      `${region.label} already has ${load(words, CAPACITY)} threads waiting; ` +
        "create it with a larger maxWaiters",
    );
  }
  if (outcome !== "failed") return;
  const [reason, cause] = decodeReason(
    reasonOf(words, epoch) ?? "later failures have overwritten the reason",
  );
  return new CompletionFailedError(region.name, reason, region.label, cause);
}

/** Brings the table up to date for a reader that is not queued. */
function refresh({ region }: Wait): Lane | undefined {
  const lane = catchUp(region);
  sweep(region, now(), false);
  return lane;
}

/** What `Completion`, `Latch` and `Barrier` have in common. `More` are further wait options. */
export abstract class Waitable<K extends Kind, More = unknown> {
  // The only own property, so that a posted instance arrives as `{ handle }`.
  /** Plain data for `postMessage`, `workerData` or a task. `from` turns it back into an instance. */
  readonly handle: Handle<K>;
  readonly #wait: BlockingWait;
  readonly #isCreator = !attached;

  /** @internal */
  constructor(rule: Rule, create: () => Region) {
    const region = attached ?? create();
    attached = undefined;
    this.handle = region.handle as Handle<K>;
    this.#wait = new BlockingWait(region, rule);
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(options);
  }

  /** @internal */
  [OWN](): Wait {
    return this.#wait;
  }

  /** The name that it was created with, or "". */
  get name(): string {
    return this.#wait.region.name;
  }

  /** How many waits are queued, over all threads. */
  get waiting(): number {
    refresh(this.#wait);
    return countWaits(this.#wait);
  }

  /**
   * Blocks this thread until the event happens. Writes to shared memory before the signal are
   * visible after the wait. A wait that times out or is interrupted consumes nothing.
   *
   * @throws CompletionFailedError if the event will never happen.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & More & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    const wait = this.#wait;
    if (!mayBlock)
      throw new TypeError("This thread may not block; use waitAsync() or tryWait() here");
    configure(wait, options, false);
    const outcome = wait.run();
    const error = outcome !== "ok" && errorFor(wait, outcome);
    if (error) throw error;
    return outcome as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, in the same queue, without blocking. It keeps the process or worker alive until
   * it settles, unless `ref` is false. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & More & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      if (!Atomics.waitAsync) throw new TypeError("This engine lacks Atomics.waitAsync; update it");
      const { region, rule } = this.#wait;
      const wait = new Wait(region, rule);
      configure(wait, options, true);
      const signal = options?.signal;
      if (signal?.aborted) {
        // It will not arrive, so a barrier's round must not go on waiting for it.
        if (rule.abandon) this.fail("a party was aborted");
        throw signal.reason;
      }
      runAsync(wait, signal, (outcome: Outcome) => {
        const error = errorFor(wait, outcome);
        if (error || outcome === "aborted") reject(error ?? signal?.reason);
        else resolve(outcome as WaitResult<Timeout, Stop>);
      });
    });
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
    const lane = refresh(this.#wait);
    const own: Wait[] = [];
    for (let entry = lane?.head; entry; entry = entry.next) own.push(entry.wait);
    return snapshotOf(this.#wait, own, lane?.seat.slot);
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
