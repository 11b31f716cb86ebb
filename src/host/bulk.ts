// The accesses to shared memory that only frames need: a 64-bit swap and a bulk copy. The
// interleaving checker replaces this module, as it does atomics.ts.

/** Two adjacent words that change atomically together, and their values as last seen here. */
export class Pair {
  low = 0;
  high = 0;
  private seen = 0n;
  private readonly shared: BigInt64Array;
  /** Converts two words to the bigint that `Atomics` wants, and back, with no bigint arithmetic. */
  private readonly halves = new Int32Array(2);
  private readonly whole = new BigInt64Array(this.halves.buffer);

  constructor(words: Int32Array, at: number) {
    this.shared = new BigInt64Array(words.buffer, words.byteOffset + at * 4, 1);
  }

  /**
   * Reads both words by adding zero. Because that counts as a write, the next thread to swap the
   * words sees everything that this thread did before.
   */
  load(): void {
    this.whole[0] = this.seen = Atomics.add(this.shared, 0, 0n);
    this.low = this.halves[0] as number;
    this.high = this.halves[1] as number;
  }

  /** Replaces the words if they are still as last seen. Returns whether they were. */
  swap(low: number, high: number): boolean {
    const { halves, seen } = this;
    halves[0] = low;
    halves[1] = high;
    const next = this.whole[0] as bigint;
    if (Atomics.compareExchange(this.shared, 0, seen, next) !== seen) return false;
    this.seen = next;
    this.low = low;
    this.high = high;
    return true;
  }
}

/** Up to this many words, a loop is faster than making the view that `set` needs. */
const SHORT = 64;

/** Copies `length` words with plain reads and writes. */
export function copy(
  from: Int32Array,
  start: number,
  to: Int32Array,
  at: number,
  length: number,
): void {
  if (length > SHORT) to.set(from.subarray(start, start + length), at);
  else for (let index = 0; index < length; index++) to[at + index] = from[start + index] as number;
}
