// The options of `wait` and `waitAsync`, their checks, and the result types that follow from them.

import { mayBlock } from "../host/atomics.js";
import type { Interrupt } from "../interrupt/interrupt.js";
import { MAX_COUNT } from "../memory/layout.js";
import type { Wait } from "../wait/wait.js";
import { checkInteger, checkKeys, checkOptional, checkSignal, show } from "./input.js";
import { linkOf } from "./interrupt-link.js";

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
  /** With `false`, the wait does not keep the process or worker alive. */
  ref?: boolean | undefined;
}

/** The option that only a completion's waits have. */
export interface CountOptions {
  /** How many completions to take at once, up to 2^30. The default is 1. */
  count?: number | undefined;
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

export const KEYS = ["timeout", "interrupt", "killable", "io", "signal", "ref"];
const COUNTED_KEYS = [...KEYS, "count"];

/** Checks that this thread can wait so, and the options, and sets the wait up by them. */
export function configure(
  wait: Wait,
  options: (AsyncWaitOptions & CountOptions) | undefined,
  async: boolean,
  keys?: readonly string[],
): void {
  if (async ? !Atomics.waitAsync : !mayBlock) {
    throw new TypeError(
      async
        ? "This engine lacks Atomics.waitAsync; update it"
        : "This thread may not block; use waitAsync(), tryWait() or their like here",
    );
  }
  wait.count = 1;
  wait.timeout = Infinity;
  wait.io = false;
  wait.isInterrupted = undefined;
  if (options === undefined) return;
  checkKeys(options, keys ?? (wait.rule.takeAtOnce ? COUNTED_KEYS : KEYS));
  applyOptions(wait, options, async);
}

function applyOptions(wait: Wait, options: AsyncWaitOptions & CountOptions, async: boolean): void {
  const { timeout = Infinity, count = 1, io = false, interrupt, killable, signal, ref } = options;
  checkOptional("timeout", timeout, "number");
  checkOptional("killable", killable, "boolean");
  checkOptional("io", io, "boolean");
  checkOptional("ref", ref, "boolean");
  if (ref !== undefined && !async) throw new TypeError("ref is an option of waitAsync() only");
  checkInteger("count", count, 0, MAX_COUNT);
  if (Number.isNaN(timeout)) throw new RangeError("timeout must be milliseconds; got NaN");
  if (signal !== undefined) {
    if (!async) {
      throw new TypeError("A blocked thread cannot see a signal; use interrupt, or waitAsync()");
    }
    checkSignal(signal);
  }
  wait.count = count;
  wait.timeout = timeout;
  wait.io = io;
  wait.ref = ref !== false;
  if (interrupt === undefined && !killable) return;
  const link = linkOf(interrupt);
  if (!link) {
    throw new TypeError(
      `interrupt must be an Interrupt, such as Interrupt.from(handle); got ${show(interrupt)}`,
    );
  }
  const { id } = wait.region;
  if (!link.ids.includes(id)) {
    throw new TypeError(
      `The interrupt does not name ${wait.region.label}; pass it to new Interrupt()`,
    );
  }
  wait.isInterrupted = link.watch(killable);
}
