// The far side of `sampleApart`.

import { MUTEX } from "./contenders.js";
import { sampleHere } from "./sampler.js";
import type { Workload } from "./workload.js";
import { workloads } from "./workloads.js";

const workload = workloads.find(({ id }) => id === process.argv[2]);
const sampler = sampleHere(workload as Workload, MUTEX);

process.on("message", async ({ count, isWarmUp }: { count: number; isWarmUp: boolean }) => {
  process.send?.(await sampler.sample(count, isWarmUp));
});
process.on("disconnect", () => process.exit());
