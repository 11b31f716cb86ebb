import { mayBlock } from "../host/atomics.js";
import type { Kind } from "../memory/handle.js";
import type { Region } from "../memory/region.js";
import { runAsync } from "../wait/async.js";
import { BlockingWait } from "../wait/blocking.js";
import type { Rule } from "../wait/rule.js";
import { Wait } from "../wait/wait.js";
import { byteLengthOf, type SizeOptions } from "./create.js";
import { resultOf, settling } from "./outcome.js";
import { OWN, Shared } from "./shared.js";
import {
  type AsyncWaitOptions,
  configure,
  type Endings,
  type WaitOptions,
  type WaitResult,
} from "./wait-options.js";

/** What `Completion`, `Latch` and `Barrier` have in common. `More` are further wait options. */
export abstract class Waitable<K extends Kind, More = unknown> extends Shared<K> {
  readonly #wait = this[OWN]();

  /** @internal */
  constructor(rule: Rule, create: () => Region, Own = BlockingWait) {
    super(create, (region) => new Own(region, rule));
  }

  /** The bytes needed to embed one: a multiple of 8. */
  static byteLength(options?: SizeOptions): number {
    return byteLengthOf(options);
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
    // The commonest case has nothing to check or to note, and is a fifth faster for leaving that out.
    if (options === undefined && mayBlock && wait.takeAtOnce(1)) return "ok";
    configure(wait, options, false);
    if (options !== undefined && wait.takeAtOnce(wait.count)) return "ok";
    return resultOf(wait, wait.run()) as WaitResult<Timeout, Stop>;
  }

  /**
   * Like `wait`, in the same queue, without blocking. It keeps the process or worker alive until
   * it settles, unless `ref` is false. Every error, bad input included, is a rejection.
   */
  waitAsync<Timeout = undefined, Stop = undefined>(
    options?: AsyncWaitOptions & More & Endings<Timeout, Stop>,
  ): Promise<WaitResult<Timeout, Stop>> {
    return new Promise((resolve, reject) => {
      const { region, rule } = this.#wait;
      const wait = new Wait(region, rule);
      configure(wait, options, true);
      const signal = options?.signal;
      if (signal?.aborted) throw signal.reason;
      runAsync(wait, signal, settling(wait, signal, resolve as () => void, reject));
    });
  }
}
