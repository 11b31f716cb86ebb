// Interleaved sampling, and its statistics.

import { MUTEX } from "./contenders.js";
import { sampleApart, sampleHere } from "./sampler.js";

const SAMPLES = 15;
const SAMPLE_MS = 80;
const WARM_UP_PASSES = 10;

export function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.round((sorted.length - 1) * fraction)];
}

/** Doubles the operations in a sample until it lasts long enough. */
async function calibrate({ sample }) {
  const time = async (count) => (await sample(count)).result ?? Infinity;
  let count = 256;
  while (Math.min(await time(count), await time(count)) < SAMPLE_MS / 1.5) count *= 2;
  return count;
}

function summarise({ samples, count }) {
  const crashed = samples.find(({ crash }) => crash);
  if (crashed) return crashed;
  const times = samples.flatMap(({ result }) => (Array.isArray(result) ? result : result / count));
  const cpuTimes = samples.map(({ cpu }) => cpu / count);
  return {
    median: quantile(times, 0.5),
    low: quantile(times, 0.25),
    high: quantile(times, 0.75),
    p99: times.length >= 1000 ? quantile(times, 0.99) : undefined,
    cpu: quantile(cpuTimes, 0.5),
  };
}

/**
 * Measures a workload for each of its contenders, a sample of each in turn, so that drift in the
 * machine hits all alike. `sample` returns the time of `count` operations, or a list of their times.
 * `warmUp` operations come first, so that every thread runs optimised code. Results are
 * milliseconds per operation.
 */
export async function measure(workload) {
  const entries = [];
  for (const contender of workload.contenders) {
    const sampler = (contender === MUTEX ? sampleApart : sampleHere)(workload, contender);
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
