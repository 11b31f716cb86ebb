// What the package costs apart from speed. Each row returns a line of figures and whether it is met.

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { setTimeout as delay, setImmediate as turn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { Completion } from "thread-completion";
import { flatMemory } from "./channel/memory.js";
import { OURS } from "./contenders.js";
import { THREAD_TIMES } from "./jobs.js";
import { quantile } from "./measure.js";
import type { Verdict } from "./report.js";
import { createTeam, type Order, type Team } from "./team.js";

/** How much more each item may cost at ten times the size. Quadratic growth would give 10. */
const LINEAR = 2;

const FRESH_PROCESS = fileURLToPath(new URL("./fresh-process.js", import.meta.url));

const median = (values: number[]): number => quantile(values, 0.5);

function settledMemory() {
  globalThis.gc?.();
  return process.memoryUsage();
}

/** Blocks `threads` threads of a team on one completion. */
async function queueThreads(team: Team, threads: number) {
  const completion = new Completion();
  const order: Order = ["takeOnce", { contender: OURS, shared: completion.handle }];
  const done = team.run(Array.from({ length: threads }, () => order));
  while (completion.waiting < threads) await delay(5);
  return { completion, done };
}

async function sleepers(): Promise<Verdict> {
  if (!existsSync(THREAD_TIMES)) return { text: "not measured: this needs Linux" };
  const figures: number[] = [];
  for (const [threads, graceMs, ms] of [
    [1, 1000, 20_000],
    [16, 1000, 20_000],
    [1, 100, 5000],
    [1, 20, 5000],
  ] as const) {
    const team = await createTeam(threads);
    const order: Order<"sleepInWait"> = [
      "sleepInWait",
      { handle: new Completion({ graceMs }).handle, ms },
    ];
    figures.push(median(await team.run(Array.from({ length: threads }, () => order))) * 100);
    await team.close();
  }
  const [one, many, short, shortest] = figures.map((share) => `${share.toFixed(3)}%`);
  return {
    text:
      `${one} of a core alone, ${many} each among 16 (at most 0.1%); ` +
      `${short} with graceMs 100, ${shortest} with 20`,
    met: Math.max(...figures.slice(0, 2)) <= 0.1,
  };
}

type Cost = { us: number; bytes: number };

async function asyncWaits(): Promise<Verdict> {
  async function run(count: number): Promise<Cost> {
    const completion = new Completion();
    const before = settledMemory().heapUsed;
    let start = performance.now();
    const waits = Array.from({ length: count }, () => completion.waitAsync({ timeout: 60_000 }));
    let ms = performance.now() - start;
    const bytes = settledMemory().heapUsed - before;
    start = performance.now();
    for (let index = 0; index < count; index++) completion.complete();
    await Promise.all(waits);
    ms += performance.now() - start;
    return { us: (ms * 1000) / count, bytes: bytes / count };
  }
  const runs: [Cost[], Cost[]] = [[], []];
  for (let round = 0; round < 5; round++) {
    runs[0].push(await run(10_000));
    runs[1].push(await run(100_000));
  }
  const [small, large] = runs.map((list) => ({
    us: median(list.map(({ us }) => us)),
    bytes: median(list.map(({ bytes }) => bytes)),
  })) as [Cost, Cost];
  const show = ({ us, bytes }: Cost) => `${us.toFixed(1)} µs and ${bytes.toFixed(0)} B`;
  return {
    text: `${show(small)} each at 10,000; ${show(large)} each at 100,000`,
    met: large.us <= small.us * LINEAR && large.bytes <= small.bytes * LINEAR,
  };
}

async function queuedThreads(): Promise<Verdict> {
  const team = await createTeam(250);
  const times: Record<25 | 250, number[]> = { 25: [], 250: [] };
  for (let round = 0; round < 9; round++) {
    for (const threads of [250, 25] as const) {
      const { completion, done } = await queueThreads(team, threads);
      const start = performance.now();
      for (let index = 0; index < threads; index++) completion.complete();
      await done;
      times[threads].push(((performance.now() - start) * 1000) / threads);
    }
  }
  await team.close();
  const [small, large] = [median(times[25]), median(times[250])];
  return {
    text: `${small.toFixed(0)} µs each at 25; ${large.toFixed(0)} µs each at 250; 24 B of table each`,
    met: large <= small * LINEAR,
  };
}

async function allocation(): Promise<Verdict> {
  async function bytesWith(options: { timeout?: number }): Promise<number> {
    const team = await createTeam(2);
    const begun = new Int32Array(new SharedArrayBuffer(4));
    const args = { handle: new Completion().handle, begun, batches: 101, size: 500 };
    const [bytes] = await team.run([
      ["allocateInWaits", { ...args, ...options }],
      ["wakeBatches", args],
    ]);
    await team.close();
    // The later batches are warm, and few of them have a collection in them.
    return median(bytes.slice(args.batches >> 1));
  }
  const untimed = await bytesWith({});
  const long = await bytesWith({ timeout: 60_000 });
  const short = await bytesWith({ timeout: 400.5 });
  return {
    text:
      `${untimed.toFixed(1)} B each, ${long.toFixed(1)} with a long timeout (under 1); ` +
      `${short.toFixed(1)} with one that bounds the sleep`,
    met: Math.max(untimed, long) < 1,
  };
}

async function churn(): Promise<Verdict> {
  const bytes = new Completion().handle.buffer.byteLength;
  const peaks: [number, number] = [0, 0];
  for (let batch = 0; batch < 1000; batch++) {
    for (let index = 0; index < 1000; index++) new Completion().complete();
    const half = batch < 500 ? 0 : 1;
    peaks[half] = Math.max(peaks[half], process.memoryUsage.rss() / 2 ** 20);
    await turn();
  }
  const [first, second] = [Math.round(peaks[0]), Math.round(peaks[1])];
  return {
    text: `${bytes} B; a million dropped: peak RSS ${first} MiB in the first half, ${second} in the second`,
    met: bytes <= 8000 && second <= first * 1.25,
  };
}

async function bundleSize(): Promise<Verdict> {
  const { outputFiles } = await build({
    stdin: {
      contents: 'export { Completion } from "thread-completion";',
      resolveDir: fileURLToPath(new URL(".", import.meta.url)),
    },
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    format: "esm",
    write: false,
  });
  const bytes = gzipSync(outputFiles.map(({ text }) => text).join(""), { level: 9 }).length;
  return { text: `${bytes} B (at most 8,160)`, met: bytes <= 8160 };
}

async function freshRoundTrips(): Promise<Verdict> {
  const timeOf = (contender: string): number =>
    Number(execFileSync(process.execPath, [...process.execArgv, FRESH_PROCESS, contender]));
  const ratios: number[] = [];
  for (let run = 0; run < 10; run++) {
    ratios.push(timeOf("plain") / timeOf(OURS));
  }
  const text = ratios.toSorted((a, b) => a - b).map((ratio) => ratio.toFixed(1));
  return {
    text: `${text.join(", ")} times the speed of plain (each at least 12)`,
    met: Math.min(...ratios) >= 12,
  };
}

export const footprints = [
  {
    id: "round-trip-cold",
    title: "The first 30,000 round trips of ten fresh processes",
    run: freshRoundTrips,
  },
  { id: "churn", title: "A default completion", run: churn },
  { id: "sleeper", title: "A sleeping waiter", run: sleepers },
  {
    id: "allocation",
    title: "Heap used by a blocking wait that sleeps, once warm",
    run: allocation,
  },
  { id: "async", title: "Async waits, queued and served", run: asyncWaits },
  { id: "threads", title: "Queued threads, served", run: queuedThreads },
  { id: "channel-memory", title: "Peak RSS while a channel is in use", run: flatMemory },
  { id: "size", title: "import { Completion }, minified and gzipped", run: bundleSize },
];
