import { mayBlock, store } from "../host/atomics.js";
import { dispose, INSPECT, type Inspect } from "../host/symbols.js";
import type { Handle, Kind } from "../memory/handle.js";
import { CLOCK } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { beatAt, now } from "../queue/time.js";
import { failureOf } from "../rules/failure.js";
import { runAsync } from "../waiting/async.js";
import { runBlocking } from "../waiting/blocking.js";
import { type Snapshot, snapshotOf } from "../waiting/diagnosis.js";
import { lanes, noRoomError, refreshQueue, stepOwnLane } from "../waiting/lane.js";
import { type Outcome, type Rule, Wait } from "../waiting/wait.js";
import { encodeReason } from "./reason.js";
import {
  type AsyncWaitOptions,
  checkWaitOptions,
  type Endings,
  linkOf,
  type WaitOptions,
  type WaitResult,
} from "./wait-options.js";

function configure(wait: Wait, options: AsyncWaitOptions | undefined, async: boolean): Wait {
  if (options !== undefined) checkWaitOptions(options, wait.region, async);
  wait.timeout = options?.timeout ?? Infinity;
  wait.blocks = !async;
  wait.io = options?.io ?? false;
  wait.isInterrupted = options && linkOf(options.interrupt)?.watch(options.killable);
  return wait;
}

const errorFor = ({ region, epoch }: Wait, outcome: Outcome): Error | undefined =>
  outcome === "failed"
    ? failureOf(region, epoch)
    : outcome === "no-room"
      ? noRoomError(region)
      : undefined;

/** What `Completion`, `Latch` and `Barrier` have in common. */
export abstract class Waitable<K extends Kind> {
  // The only own property, so that a posted instance arrives as `{ handle }`.
  /** Plain data for `postMessage`, `workerData` or a task. `from` turns it back into an instance. */
  readonly handle: Handle<K>;
  readonly #region: Region;
  readonly #rule: Rule;
  readonly #isCreator: boolean;
  /** Saves a blocking wait its allocations, which cost cache misses when many threads take turns. */
  #spare: Wait | undefined;

  /** @internal */
  constructor(region: Region, rule: Rule, isNew: boolean) {
    this.handle = region.handle as Handle<K>;
    this.#region = region;
    this.#rule = rule;
    this.#isCreator = isNew;
    if (isNew) store(region.words, CLOCK, beatAt(now()));
  }

  /** The name that it was created with, or "". */
  get name(): string {
    return this.#region.name;
  }

  /** How many waits are queued, over all threads. */
  get waiting(): number {
    refreshQueue(this.#region);
    return snapshotOf(this.#region, this.#rule).waiters.reduce((sum, { waits }) => sum + waits, 0);
  }

  /**
   * Blocks this thread until the event happens. Writes to shared memory before the signal are
   * visible after the wait. A wait that times out or is interrupted consumes nothing.
   *
   * @throws CompletionFailedError if the event will never happen.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    if (!mayBlock)
      throw new TypeError("This thread may not block; use waitAsync() or tryWait() here");
    const wait = this.#spare ?? new Wait(this.#region, this.#rule);
    // Not put back if execution is cut short, say by a stack overflow.
    this.#spare = undefined;
    const outcome = runBlocking(configure(wait, options, false));
    this.#spare = wait;
    const error = errorFor(wait, outcome);
    if (error) throw error;
    return outcome as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, in the same queue, without blocking. It keeps the process or worker alive until
   * it settles. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      if (!Atomics.waitAsync) throw new TypeError("This engine lacks Atomics.waitAsync; update it");
      const wait = configure(new Wait(this.#region, this.#rule), options, true);
      const signal = options?.signal;
      if (signal?.aborted) {
        // It will not arrive, so a barrier's round must not go on waiting for it.
        if (this.#rule.abandon) this.fail("a party was aborted");
        throw signal.reason;
      }
      const done = (outcome: Outcome): void => {
        const error = errorFor(wait, outcome);
        if (error || outcome === "aborted") reject(error ?? signal?.reason);
        else resolve(outcome as WaitResult<Timeout, Stop>);
      };
      const outcome = runAsync(wait, signal, done);
      if (outcome) done(outcome);
    });
  }

  /**
   * Says that the event will never happen, so that waits throw `CompletionFailedError` with the
   * text of `reason`. Returns false, and does nothing, if it was already released or failed.
   */
  fail(reason?: unknown): boolean {
    const failed = this.#rule.fail(this.#region.words, encodeReason(reason));
    stepOwnLane(this.#region);
    return failed;
  }

  /** The state, the queue and the time spent waiting, as plain data. */
  snapshot(): Snapshot {
    refreshQueue(this.#region);
    const lane = lanes.get(this.#region.id);
    return snapshotOf(this.#region, this.#rule, lane?.head, lane?.slot);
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
