// The public `SharedValue` class: a gate that opens at the first `set`. A value that bytes can
// carry goes into the store (store.ts). The setter retains any other (retain.ts), and readers fetch
// it from the setter (fetch.ts).

import type { Cloned } from "../../codec/cloned.js";
import { keepFrame } from "../../codec/format.js";
import { pack, recycle, unpack } from "../../codec/pack.js";
import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { Region } from "../../core/memory/region.js";
import { checkKeys } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import type { AsyncWaitOptions } from "../../core/object/wait-options.js";
import { PROBE_MS } from "../../core/transport/liveness.js";
import { nodeThreads } from "../../host/modules.js";
import { typeOf } from "../../host/types.js";
import { Countdown, LATCH } from "../latch/countdown.js";
import { Gate } from "../latch/gate.js";
import { Latch } from "../latch/latch.js";
import { type Copy, copyOf } from "./copies.js";
import { attachStored, buffersOf, createStored, type SharedValueOptions } from "./create.js";
import { fetchVersion } from "./fetch.js";
import { SHARED_VALUE } from "./memory.js";
import { forget, listenerOf, retain } from "./retain.js";
import { Store } from "./store.js";

const DEFAULT_CAPACITY = 268_435_456;

declare const VALUE: unique symbol;

/** What `value.handle` holds and `SharedValue.from` takes. */
export interface SharedValueHandle<T = unknown> extends Handle<"SharedValue"> {
  /** Never present at run time. It only carries the type of the value. */
  readonly [VALUE]?: T;
}

/**
 * A setup gate that carries the setup's result. One thread sets it, and may set it again to reload.
 * Any thread, whenever it starts, waits for the first value and from then on gets the latest.
 */
export class SharedValue<T = unknown> extends Gate<"SharedValue"> {
  declare readonly handle: SharedValueHandle<T>;
  readonly #link: Link<Countdown>;
  readonly #store: Store;
  readonly #copy: Copy;
  /** Calls of `follow` are numbered from 1. Those up to `#outdated` may no longer set the value. */
  #follows = 0;
  #outdated = 0;

  /** Makes a shared value that has no value yet. */
  constructor(options?: SharedValueOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(options?: SharedValueOptions | Region) {
    const region =
      options instanceof Region
        ? options
        : createStored(SHARED_VALUE, DEFAULT_CAPACITY, "set() takes the value", options);
    const link = new Link(new Countdown(region));
    super(link);
    this.#link = link;
    this.#store = new Store(region.own, buffersOf(region.handle));
    this.#copy = copyOf(region);
  }

  /** Attaches to the value behind a handle or a posted instance, and changes nothing in it. */
  static from<T = unknown>(source: HandleSource<SharedValueHandle<T>>): SharedValue<T> {
    return construct(attachStored(source, SHARED_VALUE));
  }

  /**
   * Copies `value` as `postMessage` would, and opens the gate. Call it again to reload. Never
   * blocks. Does nothing after `fail`, and a value that is refused changes nothing.
   *
   * @throws TypeError if `value` cannot be cloned, or this instance did not create it.
   * @throws RangeError if `value` is larger than `capacity`.
   */
  set(value: T): void {
    const { region } = this.#link;
    this.#checkCreator();
    if (typeOf(value) === "Promise")
      throw new TypeError(`${region.label} cannot hold a promise; pass it to follow()`);
    if (this.#link.read().state(false) < 0) return;
    const { frame, attachments } = pack(value, {
      subject: `${region.label} cannot hold`,
      limit: buffersOf(region.handle)[0].maxByteLength / 4,
      noAttachments: nodeThreads() ? undefined : "only Node can hand that to a blocked thread",
    });
    if (attachments.length > 0) {
      retain(region, {
        version: (this.#store.version() + 1) | 0,
        frame: keepFrame(frame),
        attachments,
      });
      this.#store.write(frame, 0);
    } else {
      this.#store.write(frame, frame[0] as number);
      forget(region);
    }
    recycle(frame);
    this.#outdated = this.#follows;
    this.#link.change((gate) => gate.lower(1));
  }

  /**
   * Sets what `promise` resolves with, unless a later call of `set` or `follow` has already set the
   * value. If it rejects, or `set` throws, fails with that error, unless there is a later `follow`.
   * Returns a promise that settles the same way, and also rejects if the gate has failed.
   */
  async follow(promise: PromiseLike<T>): Promise<T> {
    this.#checkCreator();
    const number = ++this.#follows;
    try {
      if (typeof promise === "function")
        throw new TypeError("follow needs a promise; call the function, and pass its result");
      const value = await promise;
      if (number > this.#outdated) {
        this.set(value);
        // Unlike a direct `set`, this one leaves the later calls of `follow` their turn.
        this.#outdated = number;
      }
      // This throws if the gate has failed.
      this.tryWait();
      return value;
    } catch (error) {
      if (number === this.#follows) this.fail(error);
      throw error;
    }
  }

  /**
   * Blocks this thread until the first `set`, and gives the latest value. The same object comes
   * back, through every instance on this thread, until the next `set`.
   *
   * @throws CompletionFailedError after `fail`, or if bytes cannot carry the value and the thread
   * that set it has ended.
   */
  get(): Cloned<T>;
  get(options?: unknown): Cloned<T> {
    // Options are refused, because a timeout that was silently ignored would be a hang.
    if (options !== undefined)
      throw new TypeError("get takes no options; for a timeout or an interrupt, call wait() first");
    if (this.#store.version() === this.#copy.version) return this.#copy.value as Cloned<T>;
    if (!this.tryWait()) this.wait();
    for (const accepted of this.#refresh()) listenerOf(this.#link.region).sleep(accepted, PROBE_MS);
    return this.#copy.value as Cloned<T>;
  }

  /** Like `get`, without blocking. Every error is a rejection. */
  async getAsync(options: Pick<AsyncWaitOptions, "signal" | "ref"> = {}): Promise<Cloned<T>> {
    checkKeys(options, ["signal", "ref"]);
    await this.waitAsync(options);
    // A timed wait on a latch that never opens serves as a sleep that heeds `signal` and `ref`. The
    // first sleeps are short.
    let timeout = 1;
    for (const _ of this.#refresh()) {
      await unreportedLatch().waitAsync({ ...options, timeout });
      timeout = Math.min(timeout + 1, PROBE_MS);
    }
    return this.#copy.value as Cloned<T>;
  }

  /** Brings this thread's copy up to date. Yields whenever it must wait for the setter. */
  *#refresh(): Generator<number> {
    if (this.#store.version() === this.#copy.version) return;
    const before = this.#copy.version;
    let latest = this.#store.read();
    if (latest.frame.length === 0)
      latest = yield* fetchVersion(this.#link.region, this.#store, latest.version);
    // Another call may have got the same version meanwhile, or a later one.
    if (!Object.is(this.#copy.version, before) && ((latest.version - this.#copy.version) | 0) <= 0)
      return;
    this.#copy.value = unpack(latest.frame, latest.attachments ?? []);
    this.#copy.version = latest.version;
  }

  #checkCreator(): void {
    const { isCreator, label } = this.#link.region;
    if (!isCreator)
      throw new TypeError(`${label} can only be set through the instance that created it`);
  }
}

/** A closed latch whose waits are never reported as hangs, since they are only sleeps. */
function unreportedLatch(): Latch {
  const { handle } = new Latch(1, { maxWaiters: 1 });
  return new Latch(new Region(handle, LATCH.ownWords, Infinity));
}

const construct = <T>(region: Region): SharedValue<T> => new SharedValue<T>(region);
