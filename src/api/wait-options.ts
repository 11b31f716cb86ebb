// The options of `wait` and `waitAsync`, their checks, and the result types that follow from them.

import type { Region } from "../memory/region.js";
import { checkKeys, checkOptional, show } from "./input.js";
import type { Interrupt } from "./interrupt.js";

/** Options for `wait`. */
export interface WaitOptions {
  /** Milliseconds until the wait returns "timed-out". Fractions count; 0 or less polls. */
  timeout?: number | undefined;
  /** Ends the wait with "interrupted" when it is raised or killed. It must name this object. */
  interrupt?: Interrupt | undefined;
  /** Lets only `interrupt.kill()` end the wait, and not `raise()`. */
  killable?: boolean | undefined;
  /** Counts the time under `ioWaitMs` in place of `waitMs`. */
  io?: boolean | undefined;
}

/** Options for `waitAsync`. */
export interface AsyncWaitOptions extends WaitOptions {
  /** Rejects the wait with `signal.reason` when it aborts. */
  signal?: AbortSignal | undefined;
}

/** Infers which endings a call allows. Inferring the whole options would let unknown keys compile. */
export interface Endings<Timeout, Stop> {
  timeout?: Timeout | undefined;
  interrupt?: Stop | undefined;
}

/** What a wait can return, given the types of its `timeout` and `interrupt`. By default, anything. */
export type WaitResult<Timeout = number, Stop = Interrupt> =
  | "ok"
  | (Timeout extends undefined ? never : "timed-out")
  | (Stop extends undefined ? never : "interrupted");

/** How a wait reads an `Interrupt`, which may come from another copy of this package. */
export const WATCH = Symbol.for("thread-completion.watch");

export interface InterruptLink {
  /** The ids of its targets. */
  readonly ids: readonly string[];
  /** Returns a test for whether it is pending now, or has been at any time since. */
  watch(killable: boolean | undefined): () => boolean;
}

export const linkOf = (interrupt: unknown): InterruptLink | undefined =>
  (interrupt as { [WATCH]?: InterruptLink } | undefined)?.[WATCH];

export function checkSignal(signal: AbortSignal): void {
  if (typeof signal?.aborted !== "boolean" || !signal.addEventListener) {
    throw new TypeError(`signal must be an AbortSignal; got ${show(signal)}`);
  }
}

const KEYS = ["timeout", "interrupt", "killable", "io", "signal"];

export function checkWaitOptions(options: AsyncWaitOptions, region: Region, async: boolean): void {
  checkKeys(options, KEYS);
  const { timeout, interrupt, killable, io, signal } = options;
  checkOptional("timeout", timeout, "number");
  checkOptional("killable", killable, "boolean");
  checkOptional("io", io, "boolean");
  if (Number.isNaN(timeout)) throw new RangeError("timeout must be milliseconds; got NaN");
  if (signal !== undefined) {
    if (!async) {
      throw new TypeError("A blocked thread cannot see a signal; use interrupt, or waitAsync()");
    }
    checkSignal(signal);
  }
  if (interrupt === undefined && !killable) return;
  const link = linkOf(interrupt);
  if (!link) {
    throw new TypeError(
      `interrupt must be an Interrupt, such as Interrupt.from(handle); got ${show(interrupt)}`,
    );
  }
  if (!link.ids.includes(region.id)) {
    throw new TypeError(`The interrupt does not name ${region.label}; pass it to new Interrupt()`);
  }
}
