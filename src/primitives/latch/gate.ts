// A gate is an object that opens once and stays open: a latch, a shared value or a shared table.
// This base class has the methods for waiting that they share.

import type { Kind } from "../../core/memory/handle.js";
import { checkNoOptions } from "../../core/object/input.js";
import type { Link } from "../../core/object/link.js";
import { failureOf, waitFor } from "../../core/object/outcome.js";
import { Shared } from "../../core/object/shared.js";
import {
  type AsyncWaitOptions,
  type Endings,
  settingsOf,
  type WaitOptions,
  type WaitResult,
} from "../../core/object/wait-options.js";
import type { Countdown } from "./countdown.js";

/** The waiting side of an object that opens once, and then stays open. */
export abstract class Gate<K extends Kind> extends Shared<K> {
  readonly #link: Link<Countdown>;

  /** @internal */
  constructor(link: Link<Countdown>) {
    super(link);
    this.#link = link;
  }

  /**
   * Blocks this thread until the gate is open. Writes to shared memory before the opening are
   * visible after the wait.
   *
   * @throws CompletionFailedError after `fail`.
   * @throws TypeError on a thread that may not block, such as a page's main thread.
   */
  wait<Timeout = undefined, Stop = undefined>(
    options?: WaitOptions & Endings<Timeout, Stop>,
  ): WaitResult<Timeout, Stop> {
    const link = this.#link;
    const settings = settingsOf(link.region, options, "blocking");
    return waitFor(link.newWait(settings)) as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, without blocking. It keeps the process or worker alive until it settles, unless
   * `ref` is false. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return this.#link.waitAsync(options) as Promise<WaitResult<Timeout, Stop>>;
  }

  /**
   * Whether the gate is open.
   *
   * @throws CompletionFailedError after `fail`.
   */
  tryWait(): boolean;
  tryWait(options?: unknown): boolean {
    checkNoOptions("tryWait", options, "use wait()");
    const state = this.#link.read().state(false);
    if (state < 0) throw failureOf(this.#link.region, 0);
    return state === 0;
  }
}
