// This thread's identity, the unique ids that it hands out, and its environment and stderr.

import { bindUptime, readClock } from "./clock.js";
import { attempt, builtin } from "./modules.js";

/** Node's thread id. Browsers have none: a page is 0 and a worker takes a random number. */
export let threadId: number;
let serial: number;
let salt = 0;
let firstObject = 0;
let objects = 0;
let names = 0;

/**
 * 32 bits that no other thread or copy of this package is likely to draw. Node takes milliseconds
 * to load `crypto` in each thread, so on Node the bits come from the uptime in nanoseconds, unless
 * a test has replaced that clock.
 */
const random = (): number =>
  attempt(() => {
    const uptimeMs = bindUptime()?.();
    return uptimeMs
      ? Math.imul(uptimeMs * 1e6, 0x2c1b_3c6d)
      : crypto.getRandomValues(new Int32Array(1))[0];
  }) ?? (Math.random() * 2 ** 32) | 0;

/** 32 bits that nobody outside the process can guess, where the host has a source of them. */
export const randomWord = (): number =>
  attempt(() => crypto.getRandomValues(new Int32Array(1))[0]) ?? random();

/** Sets `threadId` and the first serial number. It must run before either is used. */
export function identify(): void {
  // Deno gives a Web Worker the main thread's id.
  const id = builtin("worker_threads")?.threadId;
  const isMain = id === 0 ? !("WorkerGlobalScope" in globalThis) : "document" in globalThis;
  threadId = id || (isMain ? 0 : random() >>> 12);
  // The time tells two copies of the package in one thread apart. `Math.random` is avoided because
  // the user may have seeded it.
  serial = (Math.imul(threadId, 0x9e37_79b1) + Math.imul(readClock() * 1000, 0x2c1b_3c6d)) | 0;
}

/**
 * Two words that no other object has: a random number and a count. When the count wraps, the random
 * number and the count's start are drawn again.
 */
export function newObjectId(): [salt: number, count: number] {
  if (objects % 2 ** 32 === 0) {
    salt = random() ^ threadId;
    firstObject = nextSerial();
  }
  return [salt, (firstObject + objects++) | 0];
}

/** A name for a `BroadcastChannel` on Node. Its random part tells copies of the package apart. */
export const uniqueName = (): string =>
  `thread-completion:${builtin("worker_threads")?.threadId}:${random()}:${++names}`;

/** The next serial number. Each thread and each copy of the package starts at a different one. */
export const nextSerial = (): number => ++serial | 0;

/** Reads an environment variable, without making Deno ask for permission. */
export const readEnv = (variable: string): string | undefined =>
  attempt(() => {
    const { Deno } = globalThis as {
      Deno?: { permissions: { querySync(query: object): { state: string } } };
    };
    const state = Deno?.permissions.querySync({ name: "env", variable }).state ?? "granted";
    return state === "granted" ? process.env[variable] : undefined;
  });

/** Writes straight to stderr, since a worker's `console` needs the main thread's event loop. */
export function writeError(text: string): void {
  // A closed or full stderr must not end the wait that is being reported.
  attempt(() => builtin("fs")?.writeSync(2, `${text}\n`)) ?? attempt(() => console.error(text));
}
