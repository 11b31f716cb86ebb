// Interleaved sampling, and its statistics.

import { createTeam } from "./team.js";

const SAMPLES = 15;
const SAMPLE_MS = 80;
const WARM_UP_PASSES = 10;

export function quantile(values, fraction) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.round((sorted.length - 1) * fraction)];
}

/** Processor time of the whole process, in milliseconds. */
export function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Doubles the operations in a sample until it lasts long enough. */
async function calibrate(sample) {
  for (let count = 256; ; count *= 2) {
    if (Math.min(await sample(count), await sample(count)) >= SAMPLE_MS / 1.5) return count;
  }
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
    const team = await (workload.createTeam?.(contender) ?? createTeam(workload.threads));
    const sample = (count) => workload.sample(team, contender, count);
    for (let pass = 0; pass < WARM_UP_PASSES && workload.warmUp; pass++) {
      await workload.sample(team, contender, workload.warmUp / WARM_UP_PASSES, true);
    }
    const count = workload.count ?? (await calibrate(sample));
    entries.push({ contender, team, sample, count, times: [], cpu: [] });
  }
  for (let round = 0; round < SAMPLES; round++) {
    for (const { sample, count, times, cpu } of round % 2 ? entries.toReversed() : entries) {
      const before = cpuMs();
      const result = await sample(count);
      cpu.push((cpuMs() - before) / count);
      times.push(...(Array.isArray(result) ? result : [result / count]));
    }
  }
  await Promise.all(entries.map(({ team }) => team.close()));
  return Object.fromEntries(
    entries.map(({ contender, times, cpu }) => [
      contender,
      {
        median: quantile(times, 0.5),
        low: quantile(times, 0.25),
        high: quantile(times, 0.75),
        p99: times.length >= 1000 ? quantile(times, 0.99) : undefined,
        cpu: quantile(cpu, 0.5),
      },
    ]),
  );
}
