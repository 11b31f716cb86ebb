// An interrupt is a few words of shared memory, and a list of targets. Raising it changes a counter
// and wakes every wait on those targets. Each wait that was given the interrupt holds a token,
// which compares the counters with their values when the wait began.

import {
  type Handle,
  type HandleSource,
  handleOf,
  type Kind,
  magicOf,
} from "../core/memory/handle.js";
import { MAGIC } from "../core/memory/layout.js";
import type { Region } from "../core/memory/region.js";
import { attachQueue, checkHandle, wordsOf } from "../core/object/attach.js";
import { allocate } from "../core/object/create.js";
import { checkSignal } from "../core/object/input.js";
import { INTERRUPT_LINK, type InterruptLink } from "../core/object/interrupt-link.js";
import { catchUp } from "../core/wait/context.js";
import { announceRaise } from "../core/wait/interrupts.js";
import type { InterruptToken } from "../core/wait/wait.js";
import { cas, load, store } from "../host/atomics.js";
import { INSPECT, type Inspect } from "../host/symbols.js";
import { nextSerial } from "../host/thread.js";
import { regionsOf } from "./channel/memory.js";

// Two counters, each odd while its `raise` or `kill` is pending. Unlike flags, counters let a wait
// notice a `raise` that was cleared again before the wait woke.
const RAISED = 1;
const KILLED = 2;
/** The word that holds the interrupt's key: see wait/interrupts.ts. */
const KEY = 3;
const WORDS = 4;

type TargetHandle = Handle<Exclude<Kind, "Interrupt">>;

/**
 * What `Interrupt`, `failOnExit` and `alsoFail` act on: an instance, posted or not, or its handle.
 */
export type Target = HandleSource<TargetHandle>;

/** What `interrupt.handle` holds and `Interrupt.from` takes. */
export interface InterruptHandle extends Handle<"Interrupt"> {
  /** The handles of its targets. */
  readonly targets: readonly TargetHandle[];
}

/**
 * Signals for threads: ends other threads' waits without terminating them. It affects only waits
 * that pass it as their `interrupt`, and stays pending until it is cleared.
 */
export class Interrupt {
  #words: Int32Array;
  readonly #targets: Region[];
  /** The latest token for killable waits and for the others, with the counters that it began at. */
  readonly #tokens = new Map<boolean, InterruptToken & { baseline: string }>();
  /**
   * Plain data for `postMessage`, `workerData` or a task. `from` turns it back into an instance.
   */
  readonly handle: InterruptHandle;

  /**
   * Makes an interrupt for waits on `targets`. They must be named, because a thread can only wake
   * waits on memory that it holds.
   */
  constructor(...targets: Target[]) {
    if (targets.length === 0) {
      throw new TypeError(
        "An Interrupt needs the completions, latches, barriers or channels that it can end",
      );
    }
    this.#targets = targets.map(attachQueue);
    this.#words = allocate(WORDS * 4);
    store(this.#words, KEY, nextSerial() & 0xffff);
    store(this.#words, MAGIC, magicOf("Interrupt"));
    this.handle = Object.freeze({
      ...handleOf("Interrupt", this.#words),
      targets: this.#targets.map((target) => target.handle as TargetHandle),
    });
    const link: InterruptLink = {
      ids: this.#targets.map((target) => target.id),
      token: (killable) => this.#token(killable),
    };
    const log = (_depth: number, options: object, inspect: Inspect): string =>
      `Interrupt ${inspect(this.#describe(), options)}`;
    // These are not class members, because bundlers keep even an unused class if it has a computed
    // key.
    Object.defineProperties(this, { [INTERRUPT_LINK]: { value: link }, [INSPECT]: { value: log } });
  }

  /** Attaches to the interrupt behind a handle or a posted instance, and changes nothing in it. */
  static from(source: HandleSource<InterruptHandle>): Interrupt {
    const handle = checkHandle(source, "Interrupt") as InterruptHandle;
    if (!Array.isArray(handle.targets)) {
      throw new TypeError("The Interrupt handle has lost its targets; pass it on unchanged");
    }
    const interrupt = create(handle.targets);
    interrupt.#words = wordsOf(handle, WORDS);
    return Object.assign(interrupt, { handle: Object.freeze(handle) });
  }

  /** Ends present and future waits that pass this interrupt, unless they are `killable`. */
  raise(): void {
    this.#send(RAISED);
  }

  /** Ends present and future waits that pass this interrupt, `killable` or not. */
  kill(): void {
    this.#send(KILLED);
  }

  /** Lets future waits block again. Waits that it has already hit still end. */
  clear(): void {
    this.#setParity(RAISED, 0);
    this.#setParity(KILLED, 0);
  }

  /**
   * Raises this interrupt when `signal` aborts, or now if it has. It needs the calling thread's
   * event loop. Returns a function that stops following.
   */
  follow(signal: AbortSignal): () => void {
    checkSignal(signal);
    const raise = (): void => this.raise();
    if (signal.aborted) raise();
    else signal.addEventListener("abort", raise, { once: true });
    return () => signal.removeEventListener("abort", raise);
  }

  #describe(): object {
    const [raised, killed] = [RAISED, KILLED].map((at) => (load(this.#words, at) & 1) === 1);
    return { raised, killed, targets: this.#targets.map(({ label }) => label) };
  }

  #setParity(at: number, parity: 0 | 1): void {
    const value = load(this.#words, at);
    // If the swap fails, another thread has just made the same change.
    if ((value & 1) !== parity) cas(this.#words, at, value, value + 1);
  }

  #send(at: number): void {
    this.#setParity(at, 1);
    const regions = this.#targets.flatMap(regionsOf);
    for (const { queue } of regions) announceRaise(queue, load(this.#words, KEY));
    for (const region of regions) catchUp(region);
  }

  #token(killable: boolean): InterruptToken {
    const words = this.#words;
    const counters = killable ? [KILLED] : [RAISED, KILLED];
    const baseline = counters.map((at) => load(words, at) & ~1);
    const latest = this.#tokens.get(killable);
    if (latest?.baseline === baseline.join()) return latest;
    const isHit = (): boolean => counters.some((at, index) => load(words, at) !== baseline[index]);
    const token = { key: load(words, KEY), isHit, baseline: baseline.join() };
    this.#tokens.set(killable, token);
    return token;
  }
}

const create = (targets: readonly Target[]): Interrupt => new Interrupt(...targets);
