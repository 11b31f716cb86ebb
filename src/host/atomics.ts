// The one seam to shared memory. The interleaving checker swaps this folder for its own, and runs
// everything else as it ships.

import { attempt } from "./modules.js";
import { identify } from "./thread.js";

/**
 * A plain read, several times cheaper than `load`. It sees every write that happens before it, or a
 * later one, and never half of one. Two plain reads are in no order. Each use says why that is enough.
 */
export const peek = (words: Int32Array, at: number): number => words[at] as number;

/** A plain write. Others see it once they have seen an atomic write that follows it. */
export const put = (words: Int32Array, at: number, value: number): number => (words[at] = value);

export let load: (words: Int32Array, at: number) => number;
export let store: (words: Int32Array, at: number, value: number) => number;
export let add: typeof store;
/** Takes no count, which a thread that is dying could use up. */
export let notify: typeof load;
/** Tells the processor that this is a spin loop, where the engine can. */
export let pause: () => void;
/** False on a page's main thread and in worklets. */
export let mayBlock: boolean;

/** Readies this folder for use, given the first shared memory that the thread has come by. */
export function initHost(words: Int32Array): void {
  if (mayBlock !== undefined) return;
  ({ load, store, add, notify, pause = () => {} } = Atomics as Atomics & { pause?: () => void });
  identify();
  // Last, so that a call that is cut short is made again. Firefox would let a worklet block.
  mayBlock =
    !("WorkletGlobalScope" in globalThis) &&
    !!attempt(() => Atomics.wait(words, 0, ~peek(words, 0), 0));
}

/** Compare and swap. Returns whether it swapped. */
export const cas = (words: Int32Array, at: number, expected: number, value: number): boolean =>
  Atomics.compareExchange(words, at, expected, value) === expected;

/** Ends one sleep on the word. Returns whether it found one, which may be a dying thread's. */
export const notifyOne = (words: Int32Array, at: number): boolean =>
  Atomics.notify(words, at, 1) === 1;

/** Blocks while the word holds `expected`, for at most `ms`. Returns whether the time ran out. */
export const sleep = (words: Int32Array, at: number, expected: number, ms: number): boolean =>
  Atomics.wait(words, at, expected, ms) === "timed-out";

/** Like `sleep`, but calls back, and never before it has returned. */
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
