import { threadId } from "node:worker_threads";
import { writeError } from "../host/thread.js";
import { now } from "../host/time.js";

/**
 * A caller sleeps on its own connection, and checks whether the service has ended only between
 * sleeps. So this is how long the end of a service can go unnoticed.
 */
const MAX_SLEEP_MS = 100;

/** Times one call. It ends the call at its timeout, and reports the call if it hangs. */
export class Deadline {
  readonly #start = now();
  readonly #name: string;
  readonly #label: string;
  readonly #timeout: number;
  readonly #warnMs: number;
  #sleeps = 0;
  #isReported = false;
  hasPassed = false;

  constructor(name: string, label: string, timeout: number, warnMs: number) {
    this.#name = name;
    this.#label = label;
    this.#timeout = timeout;
    this.#warnMs = warnMs;
  }

  get waitedMs(): number {
    return now() - this.#start;
  }

  /**
   * Returns how long to sleep next, or throws once the call has timed out. A sleep is no longer
   * than `warnMs`, or the sleep itself would be reported as a hang.
   */
  nextSleepMs(): number {
    const waitedMs = this.#sleeps++ > 0 ? this.waitedMs : 0;
    if (waitedMs >= this.#timeout) {
      this.hasPassed = true;
      const message = `${this.#name}() of ${this.#label} has not answered in ${this.#timeout} ms`;
      throw Object.assign(new Error(message), { code: "ERR_CALL_TIMEOUT" });
    }
    if (waitedMs >= this.#warnMs && !this.#isReported) {
      this.#isReported = true;
      writeError(
        `thread-completion: thread ${threadId} has waited ${Math.round(waitedMs)} ms for ` +
          `${this.#name}() of ${this.#label}\n  stack:${framesOfCaller()}`,
      );
    }
    return Math.min(MAX_SLEEP_MS, this.#timeout - waitedMs, Math.max(this.#warnMs, 1));
  }
}

/** The lines of the present stack, from below the latest call of `entry`. */
export function framesOfCaller(entry: (...args: never[]) => unknown = framesOfCaller): string {
  const holder = { stack: "" };
  Error.captureStackTrace(holder, entry);
  return String(holder.stack).replace(/^.*/, "");
}
