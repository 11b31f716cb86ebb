// npm run bench -- [ID...] [--check] [--brief] [--chart FILE]

import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { OURS, TIMED } from "./contenders.js";
import { footprints } from "./footprint.js";
import { measure, type Results } from "./measure.js";
import { drawChart, judge, printResults, type Verdict } from "./report.js";
import { workloads } from "./workloads.js";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { check: { type: "boolean" }, chart: { type: "string" }, brief: { type: "boolean" } },
});
const ids = [...workloads, ...footprints].map(({ id }) => id);
const unknown = positionals.find((id) => !ids.includes(id));
if (unknown) {
  console.error(`No workload "${unknown}". There are: ${ids.join(", ")}`);
  process.exit(2);
}
const isChosen = ({ id }: { id: string }) => positionals.length === 0 || positionals.includes(id);

const taskset = (...args: string[]) =>
  execFileSync("taskset", [...args, `${process.pid}`]).toString();

/** Runs `body` with every thread on one core. Resolves with nothing where there is no taskset. */
async function onOneCore(body: () => Promise<Results>): Promise<Results | undefined> {
  let cores: string;
  try {
    cores = taskset("-cp").replace(/.*: |\s/g, "");
  } catch {
    return;
  }
  taskset("-acp", `${Number.parseInt(cores, 10)}`);
  try {
    return await body();
  } finally {
    taskset("-acp", cores);
  }
}

let missed = 0;
function printVerdict({ text, met }: Verdict, isAim = false): void {
  if (met === false && !isAim) missed++;
  const mark = met ? "met    " : isAim ? "short  " : "MISSED ";
  console.log(`  ${met === undefined ? "" : mark}${text}`);
}

const machine = `Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`;
console.log(`${machine}\nMedian (quartiles) and CPU time of all threads, per operation`);

// First, while the process is small and quiet.
for (const { title, run } of footprints.filter(isChosen)) {
  console.log(`\n${title}`);
  printVerdict(await run());
}

const measured: { title: string; results: Results }[] = [];
for (const workload of workloads.filter(isChosen)) {
  console.log(`\n${workload.title}`);
  if (values.brief)
    workload.contenders = workload.contenders.filter((one) =>
      [OURS, TIMED, ...workload.targets.map(({ against }) => against)].includes(one),
    );
  const results = await (workload.pinned ? onOneCore(() => measure(workload)) : measure(workload));
  if (!results) {
    console.log("  not measured: this needs taskset");
    continue;
  }
  printResults(results);
  for (const target of workload.targets) printVerdict(judge(results, target), target.aim);
  measured.push({ title: workload.title, results });
}

if (values.chart) {
  writeFileSync(values.chart, drawChart(measured, `Median time; shorter is better. ${machine}`));
}
console.log(`\nTargets missed: ${missed}`);
if (values.check && missed > 0) process.exitCode = 1;
