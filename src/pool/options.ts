// The options that every function which runs tasks on a pool takes, and their checks.

import { checkKeys, checkOptional, checkSignal, show } from "../core/object/input.js";

/** The options of every function that runs tasks on a pool. */
export interface TaskOptions {
  /** Ends the work with `signal.reason`. */
  signal?: AbortSignal | undefined;
  /** Which export of the worker module to run, as in `pool.run`. */
  name?: string | undefined;
  /** Which worker module to run, as in `pool.run`. */
  filename?: string | undefined;
  /**
   * How many milliseconds a task may take to stop, after an early end, before its thread is terminated.
   * The default is 1,000, and `Infinity` is allowed.
   */
  stopTimeout?: number | undefined;
}

export const DEFAULT_STOP_TIMEOUT = 1000;

/**
 * Checks the options that all have, and returns a copy that later changes by the caller cannot reach.
 * `moreKeys` names the other options that the caller takes.
 */
export function readTaskOptions<Options extends TaskOptions>(
  given: unknown,
  moreKeys: readonly (keyof Options & string)[],
): Options {
  const passed = (given === undefined ? {} : given) as Options;
  const keys = ["signal", "name", "filename", "stopTimeout", ...moreKeys] as const;
  // An unknown key that the object only inherits may be meant for somebody else, so it is not refused.
  checkKeys(typeof passed === "object" && passed ? { ...passed } : passed, keys);
  const options = Object.fromEntries(keys.map((key) => [key, passed[key]])) as Options;
  const { signal, name, filename, stopTimeout } = options;
  if (signal !== undefined) checkSignal(signal);
  checkOptional("name", name, "string");
  checkOptional("filename", filename, "string");
  checkOptional("stopTimeout", stopTimeout, "number");
  if (stopTimeout !== undefined && !(stopTimeout >= 0)) {
    throw new RangeError(`stopTimeout must be 0 or more milliseconds; got ${stopTimeout}`);
  }
  return options;
}

export function checkIterable(source: unknown): void {
  const open = Object(source)[Symbol.asyncIterator] ?? Object(source)[Symbol.iterator];
  if (typeof open !== "function") {
    throw new TypeError(`source must be an iterable or an async iterable; got ${show(source)}`);
  }
}

/** Checks the argument of `stage`, `producer` or their like, which `wrapper` names. */
export function checkFunction(fn: unknown, wrapper: string): void {
  if (typeof fn !== "function")
    throw new TypeError(`${wrapper} needs a function; got ${typeof fn}`);
}
