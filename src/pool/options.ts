// The options that every function which runs tasks on a pool takes, and their checks.

import { checkKeys, checkOptional, checkSignal } from "../object/input.js";

/** The options of every function that runs tasks on a pool. */
export interface TaskOptions {
  /** Ends the work with `signal.reason`. */
  signal?: AbortSignal | undefined;
  /** Which export of the worker module to run, as in `pool.run`. */
  name?: string | undefined;
  /** Which worker module to run, as in `pool.run`. */
  filename?: string | undefined;
}

/** Checks the options that all have. `moreKeys` names the other options that the caller takes. */
export function checkTaskOptions(options: TaskOptions, moreKeys: readonly string[]): void {
  // A key that the object only inherits may be meant for somebody else, so it is not refused.
  const own = typeof options === "object" && options ? { ...options } : options;
  checkKeys(own, ["signal", "name", "filename", ...moreKeys]);
  if (own.signal !== undefined) checkSignal(own.signal);
  checkOptional("name", own.name, "string");
  checkOptional("filename", own.filename, "string");
}
