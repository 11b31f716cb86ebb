// The one seam to shared memory. The interleaving checker swaps this module and `host` for its own,
// and runs everything else as it ships.

/**
 * A plain read, several times cheaper than `load`. It sees at least what happened before this
 * thread's last atomic access, so use it after one, or for a guess that a `cas` confirms.
 */
export const peek = (words: Int32Array, at: number): number => words[at] as number;

/** `notify` is always called without a count, which a thread that is dying could use up. */
export const { load, store, add, notify } = Atomics;

/** Compare and swap. Returns whether it swapped. */
export const cas = (words: Int32Array, at: number, expected: number, value: number): boolean =>
  Atomics.compareExchange(words, at, expected, value) === expected;

/** Adds to a 64-bit total and returns its value before. */
export const addWide = (totals: BigInt64Array, at: number, value: number): bigint =>
  Atomics.add(totals, at, BigInt(value));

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

/** Tells the processor that this is a spin loop, where the engine can. */
export const pause: () => void = (Atomics as { pause?: () => void }).pause ?? (() => {});

/** False on a page's main thread and in worklets. */
export const mayBlock: boolean = (() => {
  try {
    return !sleep(new Int32Array(new SharedArrayBuffer(4)), 0, 1, 0);
  } catch {
    return false;
  }
})();
