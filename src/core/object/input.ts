// Checks on what callers pass in. Each runs before anything is written.

import { readEnv } from "../../host/thread.js";
import { typeOf } from "../../host/types.js";

/** A value as an error message shows it. */
export const show = (value: unknown): string =>
  typeof value === "string"
    ? JSON.stringify(value)
    : Object(value) === value || typeof value === "bigint"
      ? typeOf(value)
      : String(value);

export function checkInteger(name: string, value: unknown, min: number, max: number): void {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return;
  throw new (typeof value === "number" ? RangeError : TypeError)(
    `${name} must be an integer from ${min} to ${max}; got ${show(value)}`,
  );
}

/** Accepts `undefined` or a value of the given type. */
export function checkOptional(name: string, value: unknown, type: string): void {
  if (value !== undefined && typeof value !== type) {
    throw new TypeError(`${name} must be a ${type}; got ${show(value)}`);
  }
}

/** Refuses unknown keys: a misspelt `timeout` would otherwise be a hang. */
export function checkKeys(options: unknown, known: readonly string[], hint = ""): void {
  if (typeof options !== "object" || !options) {
    throw new TypeError(`options must be an object { ${known.join(", ")} }; got ${show(options)}`);
  }
  for (const key in options) {
    if (!known.includes(key)) {
      throw new TypeError(`Unknown option "${key}"; use ${known.join(", ")}${hint}`);
    }
  }
}

/** For a method that has no options. It lets other extra arguments pass, such as `map`'s index. */
export function checkNoOptions(method: string, options: unknown, advice: string): void {
  if (typeof options !== "object") return;
  for (const key in options) {
    throw new TypeError(`Unknown option "${key}": ${method} takes no options; ${advice}`);
  }
}

export const isShared = (buffer: unknown): buffer is SharedArrayBuffer =>
  typeOf(buffer) === "SharedArrayBuffer";

export function checkSharedMemory(): void {
  if (typeof SharedArrayBuffer === "undefined" || typeof Atomics === "undefined") {
    throw new TypeError(
      "SharedArrayBuffer is unavailable here. A page needs HTTPS or localhost, with " +
        '"Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp"',
    );
  }
}

export function checkSignal(signal: AbortSignal): void {
  if (typeof signal?.aborted !== "boolean" || !signal.addEventListener) {
    throw new TypeError(`signal must be an AbortSignal; got ${show(signal)}`);
  }
}

/** How long a wait may last before it is reported. */
export function readWarnMs(): number {
  const variable = "THREAD_COMPLETION_WARN_MS";
  const text = readEnv(variable);
  const ms = text ? Number(text) : Infinity;
  if (ms >= 0) return ms;
  throw new RangeError(`${variable} must be a number of milliseconds; got ${show(text)}`);
}
