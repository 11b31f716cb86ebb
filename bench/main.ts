// npm run bench -- [FILE or ROW...] [--against CHECKOUT] [--samples N] [--chart FILE]

import { cpSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { type Entry, measure, type Result } from "./measure.js";
import { drawChart, printResults } from "./report.js";
import { OURS, type Row } from "./row.js";

const FILES = [
  "gate",
  "table",
  "barrier",
  "map",
  "lines",
  "reduce",
  "stream",
  "calls",
  "log",
  "primitives",
  "channel",
];

const { values, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    against: { type: "string" },
    samples: { type: "string" },
    chart: { type: "string" },
  },
});

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

/** Puts a copy of the benchmark inside a copy of another build, where the package's name means that one. */
function installBeside(checkout: string): string {
  const folder = resolve(import.meta.dirname, "../../.cache/other-build");
  rmSync(folder, { recursive: true, force: true });
  try {
    for (const name of ["package.json", "dist"]) {
      cpSync(resolve(process.env.INIT_CWD ?? "", checkout, name), join(folder, name), {
        recursive: true,
      });
    }
  } catch (error) {
    refuse(`--against needs a checkout that has been built: ${(error as Error).message}`);
  }
  cpSync(import.meta.dirname, join(folder, "bench"), { recursive: true });
  return join(folder, "bench/contender.js");
}

const all: [file: string, row: Row][] = [];
for (const file of FILES)
  for (const row of (await import(`./rows/${file}.js`)).rows) all.push([file, row]);
const names = [...new Set(all.flatMap(([file, { id }]) => [file, id]))];
const unknown = chosen.find((name) => !names.includes(name));
if (unknown) refuse(`There is no row "${unknown}". There are: ${names.join(", ")}`);
const samples = Number(values.samples ?? 7);
if (!Number.isInteger(samples) || samples < 1)
  refuse(`--samples must be a positive integer; got ${values.samples}`);

const program = join(import.meta.dirname, "contender.js");
const other = values.against && {
  label: "the other build",
  name: OURS,
  program: installBeside(values.against),
};
const machine = `Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`;
console.log(`${machine}\nTime per operation: median (range) of ${samples} samples`);

const charted: [Row, Result[]][] = [];
for (const [file, row] of all) {
  if (chosen.length > 0 && !chosen.includes(file) && !chosen.includes(row.id)) continue;
  console.log(`\n${row.id}: ${row.title}`);
  if (row.isOnOneCore && process.platform !== "linux") {
    console.log("  not measured: this needs taskset");
    continue;
  }
  const own: Entry[] = Object.keys(row.contenders).map((name) => ({ label: name, name, program }));
  const rounds = values.samples ? samples : (row.samples ?? samples);
  if (rounds !== samples) console.log(`  ${rounds} samples`);
  const results = await measure(file, row, other ? [...own.slice(0, 1), other] : own, rounds);
  printResults(row, results);
  if (row.isCharted) charted.push([row, results]);
}
if (values.chart) writeFileSync(values.chart, drawChart(charted, "Median time; shorter is better"));
