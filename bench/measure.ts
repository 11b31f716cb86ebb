// Interleaved sampling, and its statistics.

import { MUTEX } from "./contenders.js";
import { type Crash, type Sampler, sampleApart, sampleHere, type Timing } from "./sampler.js";
import type { Workload } from "./workload.js";

/** Milliseconds per operation. `low` and `high` are the quartiles. */
export interface Summary {
  median: number;
  low: number;
  high: number;
  p99: number | undefined;
  cpu: number;
}

/** By contender. */
export type Results = Record<string, Summary | Crash>;

interface Entry {
  contender: string;
  sampler: Sampler;
  count: number;
  samples: (Timing | Crash)[];
}

const SAMPLES = 15;
const SAMPLE_MS = 80;
const WARM_UP_PASSES = 10;

export function quantile(values: number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.round((sorted.length - 1) * fraction)] as number;
}

/** Doubles the operations in a sample until it lasts long enough. */
async function calibrate({ sample }: Sampler): Promise<number> {
  async function time(count: number): Promise<number> {
    const timing = await sample(count);
    return "crash" in timing ? Infinity : Number(timing.result);
  }
  let count = 256;
  while (Math.min(await time(count), await time(count)) < SAMPLE_MS / 1.5) count *= 2;
  return count;
}

function summarise({ samples, count }: Entry): Summary | Crash {
  const crashed = samples.find((sample) => "crash" in sample);
  if (crashed) return crashed;
  const timings = samples as Timing[];
  const times = timings.flatMap(({ result }) => (Array.isArray(result) ? result : result / count));
  const cpuTimes = timings.map(({ cpu }) => cpu / count);
  return {
    median: quantile(times, 0.5),
    low: quantile(times, 0.25),
    high: quantile(times, 0.75),
    p99: times.length >= 1000 ? quantile(times, 0.99) : undefined,
    cpu: quantile(cpuTimes, 0.5),
  };
}

/** Takes a sample of each contender in turn, so that drift in the machine hits all alike. */
export async function measure(workload: Workload): Promise<Results> {
  const entries: Entry[] = [];
  for (const contender of workload.contenders) {
    const sampler = contender === MUTEX ? sampleApart(workload) : sampleHere(workload, contender);
    for (let pass = 0; pass < WARM_UP_PASSES && workload.warmUp; pass++) {
      await sampler.sample(workload.warmUp / WARM_UP_PASSES, true);
    }
    const count = workload.count ?? (await calibrate(sampler));
    entries.push({ contender, sampler, count, samples: [] });
  }
  for (let round = 0; round < (workload.samples ?? SAMPLES); round++) {
    for (const { sampler, count, samples } of round % 2 ? entries.toReversed() : entries) {
      samples.push(await sampler.sample(count));
    }
  }
  await Promise.all(entries.map(({ sampler }) => sampler.close()));
  return Object.fromEntries(entries.map((entry) => [entry.contender, summarise(entry)]));
}
