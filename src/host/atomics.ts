// Every access to a word of shared memory goes through this module. The interleaving checker
// replaces this folder with its own, and runs all the other code exactly as it ships.

import { attempt } from "./modules.js";
import { identify } from "./thread.js";

/**
 * A plain read, which is several times cheaper than `load`. It returns the latest write that
 * happens before it (in the sense of the memory model) or a later write, and never half of a write.
 * Two plain reads may take effect in either order. Each use says why that is enough.
 */
export const peek = (words: Int32Array, at: number): number => words[at] as number;

/** A plain write. Another thread is sure to see it after seeing an atomic write that follows it. */
export const put = (words: Int32Array, at: number, value: number): number => (words[at] = value);

export let load: (words: Int32Array, at: number) => number;
export let store: (words: Int32Array, at: number, value: number) => number;
export let add: typeof store;
/** Wakes every sleeper on a word. It takes no count, since a dying thread could use that up. */
export let notify: typeof load;
/** Tells the processor that this is a spin loop, where the engine can. */
export let pause: () => void;
/** False on a page's main thread and in worklets. */
export let mayBlock: boolean;

/** Prepares this folder for use. `words` is the first shared memory that the thread has got. */
export function initHost(words: Int32Array): void {
  if (mayBlock !== undefined) return;
  ({ load, store, add, notify, pause = () => {} } = Atomics as Atomics & { pause?: () => void });
  identify();
  // `mayBlock` is set last, so that if this call is cut short, the next call starts over. Worklets
  // are ruled out by name, because Firefox would let a worklet block.
  mayBlock =
    !("WorkletGlobalScope" in globalThis) &&
    !!attempt(() => Atomics.wait(words, 0, ~peek(words, 0), 0));
}

/** Compare and swap. Returns whether it swapped. */
export const cas = (words: Int32Array, at: number, expected: number, value: number): boolean =>
  Atomics.compareExchange(words, at, expected, value) === expected;

/** Wakes one sleeper on the word. Returns whether there was one, even if its thread is dying. */
export const notifyOne = (words: Int32Array, at: number): boolean =>
  Atomics.notify(words, at, 1) === 1;

/** Blocks while the word holds `expected`, for at most `ms`. Returns whether the time ran out. */
export const sleep = (words: Int32Array, at: number, expected: number, ms: number): boolean =>
  Atomics.wait(words, at, expected, ms) === "timed-out";

/** Like `sleep`, without blocking. It never calls `resume` before it has returned. */
export function sleepAsync(
  words: Int32Array,
  at: number,
  expected: number,
  ms: number,
  resume: (timedOut: boolean) => void,
): void {
  Promise.resolve(Atomics.waitAsync(words, at, expected, ms).value).then((result) =>
    resume(result === "timed-out"),
  );
}
