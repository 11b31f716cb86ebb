// The process of one contender of one row. It answers each message with a sample.

import type { Row } from "./row.js";

export interface Sample {
  /** Milliseconds per operation. */
  ms: number;
  /** How much processor time the main thread itself took for each. Before Node 24 it is NaN. */
  busyMs: number;
  peakMegabytes: number;
}

const SAMPLE_MS = 100;
const WARM_UP_MS = 600;

const [file, id, name = ""] = process.argv.slice(2);
const { rows }: { rows: Row[] } = await import(`./rows/${file}.js`);
const row = rows.find((one) => one.id === id) as Row;
const run = await (row.contenders[name] as Row["contenders"][string])();

let count = row.cold ?? row.least ?? 1;
for (let spent = 0, ms = 0; !row.cold && (spent < WARM_UP_MS || ms < SAMPLE_MS / 2); spent += ms) {
  ms = await run(count);
  if (ms < SAMPLE_MS / 2) count *= 2;
}

function mainThreadMs(): number {
  const { threadCpuUsage } = process as { threadCpuUsage?(): NodeJS.CpuUsage };
  const { user = Number.NaN, system = 0 } = threadCpuUsage?.() ?? {};
  return (user + system) / 1000;
}

process.on("message", async () => {
  const before = mainThreadMs();
  const operations = row.isWholeJob ? 1 : count;
  const ms = (await run(count)) / operations;
  const busyMs = (mainThreadMs() - before) / operations;
  process.send?.({
    ms,
    busyMs,
    peakMegabytes: process.resourceUsage().maxRSS / 1024,
  } satisfies Sample);
});
process.on("disconnect", () => process.exit());
process.send?.("ready");
