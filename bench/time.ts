// Clocks, and work of a known length.

const nap = new Int32Array(new SharedArrayBuffer(4));

export const sleep = (ms: number): unknown => Atomics.wait(nap, 0, 0, ms);

/** Milliseconds on a clock that all threads share. */
export const now = (): number => Number(process.hrtime.bigint()) / 1e6;

export function timed(body: () => void): number {
  const start = now();
  body();
  return now() - start;
}

/** It stays within 32 bits, or its speed would depend on the caller that the engine inlines it into. */
export function mix(seed: number, steps: number): number {
  let value = seed | 0;
  for (let step = 0; step < steps; step++) {
    value = (Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) + 1) | 0;
  }
  return value;
}

/** How many steps of `mix` take a microsecond. */
export function stepsPerMicrosecond(): number {
  const times = Array.from({ length: 9 }, () => timed(() => Atomics.store(nap, 0, mix(1, 2e6))));
  Atomics.store(nap, 0, 0);
  return 2e6 / (Math.min(...times) * 1000);
}
