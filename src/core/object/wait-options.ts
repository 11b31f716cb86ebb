// The options of `wait` and `waitAsync`, their checks, and the result types that follow from them.

import { mayBlock } from "../../host/atomics.js";
// biome-ignore lint/style/noRestrictedImports: only its type, which the options name.
import type { Interrupt } from "../../primitives/interrupt.js";
import { MAX_COUNT } from "../memory/layout.js";
import type { Region } from "../memory/region.js";
import { DEFAULTS, type InterruptToken, type Settings } from "../wait/wait.js";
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

/** Infers the ways in which a call can end. Inferring all the options would allow unknown keys. */
export interface Endings<Timeout, Stop> {
  timeout?: Timeout | undefined;
  interrupt?: Stop | undefined;
}

/**
 * What a wait can return, given the types of its `timeout` and `interrupt`. By default, anything.
 */
export type WaitResult<Timeout = number, Stop = Interrupt> =
  | "ok"
  | (Timeout extends undefined ? never : "timed-out")
  | (Stop extends undefined ? never : "interrupted");

export const KEYS = ["timeout", "interrupt", "killable", "io", "signal", "ref"];

/** Checks that this thread can wait in `mode`, and checks the options. Only `keys` are allowed. */
export function settingsOf(
  region: Region,
  options: (AsyncWaitOptions & CountOptions) | undefined,
  mode: "blocking" | "async",
  keys: readonly string[] = KEYS,
): Settings {
  const async = mode === "async";
  if (async && !Atomics.waitAsync)
    throw new TypeError("This engine lacks Atomics.waitAsync; update it");
  if (!async && !mayBlock) {
    throw new TypeError("This thread may not block; use waitAsync(), tryWait() or their like here");
  }
  if (options === undefined) return DEFAULTS;
  checkKeys(options, keys);
  return readOptions(region, options, async);
}

function readOptions(
  region: Region,
  options: AsyncWaitOptions & CountOptions,
  async: boolean,
): Settings {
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
  const token =
    interrupt === undefined && !killable ? undefined : tokenOf(region, interrupt, killable);
  return { count, timeout, io, ref: ref !== false, signal, token };
}

function tokenOf(region: Region, interrupt: unknown, killable = false): InterruptToken {
  const link = linkOf(interrupt);
  if (!link) {
    throw new TypeError(
      `interrupt must be an Interrupt, such as Interrupt.from(handle); got ${show(interrupt)}`,
    );
  }
  if (!link.ids.includes(region.id)) {
    throw new TypeError(`The interrupt does not name ${region.label}; pass it to new Interrupt()`);
  }
  return link.token(killable);
}
