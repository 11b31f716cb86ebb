// npm run mutate -- [FILE[:LINE]...] [--quick] [--again OUTPUT]
//
// Plants each mutant of the protocol's files in a copy, and runs a quick pass of the checker and
// the unit tests aimed at that file. It prints those that survive. `--quick` leaves out the scenarios
// with more than two threads or a fault, and `--again` tries only the survivors in an earlier run's
// output. JOBS sets how many run at once. Keep the machine otherwise idle, since a mutant that runs
// out of time counts as killed.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { mutantsOf } from "./mutants.ts";

const CORE = "Completion|Latch";

/** For each file, the kinds of object whose scenarios to run, and then the unit tests. */
const FILES = {
  "core/queue/slot.ts": [CORE, "queue.test"],
  "core/queue/queue.ts": [`${CORE}|Channel`, "queue.test"],
  "core/queue/registration.ts": [CORE, "queue.test", "waiting.test", "diagnosis"],
  "core/queue/eviction.ts": [CORE, "queue.test", "waiting.test"],
  "core/wait/wait.ts": [CORE, "waiting.test", "model"],
  "core/wait/wait-list.ts": [
    `${CORE}|several`,
    "waiting.test",
    "model",
    "diagnosis",
    "deadlines",
    "endings",
  ],
  "core/wait/context.ts": [CORE, "waiting.test"],
  "core/wait/blocking.ts": [CORE, "waiting.test", "hooks"],
  "core/wait/async.ts": [CORE, "async.test", "endings"],
  "core/wait/alarms.ts": ["none", "alarms"],
  "core/wait/shared-timer.ts": ["none", "shared-timer"],
  "core/wait/interrupts.ts": ["none", "waiting.test", "interrupts.test"],
  "core/wait/spin.ts": ["none", "waiting.test"],
  "core/wait/backoff.ts": ["none", "waiting.test"],
  "core/object/epoch.ts": [CORE, "queue.test", "rules.test", "failure"],
  "core/object/failure.ts": [CORE, "queue.test", "rules.test", "failure"],
  "primitives/completion/counter.ts": [
    "Completion",
    "queue.test",
    "rules.test",
    "waiting.test",
    "model",
    "failure",
    "bad-input",
  ],
  "primitives/completion/history.ts": ["none", "queue.test", "failure"],
  "primitives/latch/countdown.ts": ["Latch", "rules.test", "model", "latch"],
  "primitives/barrier/rounds.ts": [
    "Barrier",
    "queue.test",
    "rules.test",
    "waiting.test",
    "model",
    "api/barrier",
    "deadlines",
  ],
  "primitives/barrier/party.ts": ["Barrier", "waiting.test", "api/barrier", "deadlines"],
  "primitives/channel/ring.ts": ["Channel", "rings.test", "channel.test"],
  "primitives/channel/inbox.ts": ["Channel", "rings.test", "channel.test"],
  "primitives/channel/outbox.ts": ["Channel", "rings.test", "channel.test"],
  "primitives/channel/sender.ts": ["Channel", "rings.test", "channel.test"],
  "primitives/channel/iterator.ts": ["none", "iterator.test"],
  "primitives/wait-any.ts": ["several", "async.test", "wait-any", "copies"],
  "core/transport/listener.ts": ["SharedValue", "listener.test"],
  "primitives/value/store.ts": ["SharedValue|SharedTable", "store.test"],
  "primitives/table/lookup.ts": ["SharedTable", "lookup.test", "shared-table"],
  "primitives/table/view.ts": ["SharedTable", "lookup.test", "table-view"],
  "primitives/table/hash-index.ts": ["SharedTable", "lookup.test", "shared-table"],
  "primitives/table/draft.ts": ["SharedTable", "draft.test", "lookup.test", "shared-table"],
  "pool/map/batches.ts": ["none", "batches.test", "mapping.test"],
  "pool/map/batch-reader.ts": ["none", "mapping.test"],
  "pool/map/dispatcher.ts": ["none", "mapping.test"],
  "pool/map/map-results.ts": ["none", "mapping.test", "pool-endings"],
  "pool/map/batch-job.ts": ["none", "mapping.test"],
  "pool/map/result-log.ts": ["log", "mapping.test"],
  "pool/map/run-batch.ts": ["none", "mapping.test", "pool-endings"],
  "host/source.ts": ["none", "pool-endings"],
};
/** A mutant that loops is killed by these. Each is about three times what the unchanged code needs. */
const TIMEOUT_MS = 30_000;
const LARGE_TIMEOUT_MS = 60_000;

const { values, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: { again: { type: "string" }, quick: { type: "boolean" } },
});
const earlier = values.again && readFileSync(values.again, "utf8").replace(/:\d+ {2}/g, "  ");
const isChosen = ({ file, line, from, to }) =>
  (chosen.length === 0 || chosen.includes(file) || chosen.includes(`${file}:${line}`)) &&
  (earlier === undefined || earlier.includes(`${file}  ${from}  ->  ${to}\n`));

const mutants = Object.keys(FILES)
  .flatMap((file) =>
    mutantsOf(readFileSync(join("src", file), "utf8")).map((mutant) => ({ ...mutant, file })),
  )
  .filter(isChosen);

let timeouts = 0;

async function passes(cwd, ...args) {
  const child = spawn(process.execPath, ["--max-old-space-size=1024", ...args], {
    cwd,
    timeout: args.includes("large") ? LARGE_TIMEOUT_MS : TIMEOUT_MS,
    killSignal: "SIGKILL",
    stdio: "ignore",
    detached: true,
  });
  const [code] = await once(child, "exit");
  if (child.killed) timeouts++;
  try {
    // What a mutant's tests started may spin on, and make later mutants run out of time.
    process.kill(-child.pid, "SIGKILL");
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
  return code === 0;
}

async function survives(copy, [kinds, ...tests]) {
  if (kinds !== "none" && !(await passes(copy, "test/mutation/check.js", "small", kinds)))
    return false;
  const entryPoints = {
    index: "src/index.ts",
    node: "src/node.ts",
    piscina: "src/piscina.ts",
  };
  for (const format of ["esm", "cjs"]) {
    await build({
      absWorkingDir: copy,
      entryPoints,
      bundle: true,
      packages: "external",
      platform: "node",
      format,
      outdir: "dist",
      outExtension: { ".js": format === "esm" ? ".js" : ".cjs" },
      logLevel: "error",
    });
  }
  const flags = [
    "--project=unit",
    "--pool=threads",
    "--bail=1",
    "--maxWorkers=1",
    "--testTimeout=5000",
  ];
  if (!(await passes(copy, "node_modules/vitest/vitest.mjs", "run", ...flags, ...tests)))
    return false;
  return values.quick || passes(copy, "test/mutation/check.js", "large", kinds);
}

const queue = [...mutants];
let survivors = 0;

async function work() {
  const copy = mkdtempSync(join(tmpdir(), "thread-completion-mutant-"));
  for (const name of ["src", "test", "package.json", "vitest.config.js"]) {
    cpSync(name, join(copy, name), { recursive: true });
  }
  symlinkSync(join(process.cwd(), "node_modules"), join(copy, "node_modules"));
  const proven = new Set();
  for (let mutant = queue.shift(); mutant; mutant = queue.shift()) {
    const { file, line, from, to, source } = mutant;
    // Or every mutant would count as killed.
    if (!proven.has(file) && !(await survives(copy, FILES[file]))) {
      throw new Error(`The tests of ${file} fail unchanged`);
    }
    proven.add(file);
    const path = join(copy, "src", file);
    const original = readFileSync(path);
    writeFileSync(path, source);
    if (await survives(copy, FILES[file])) {
      survivors++;
      console.log(`${file}:${line}  ${from}  ->  ${to}`);
    }
    writeFileSync(path, original);
  }
  rmSync(copy, { recursive: true });
}

await Promise.all(Array.from({ length: Number(process.env.JOBS ?? availableParallelism()) }, work));
console.log(
  `${mutants.length - survivors} of ${mutants.length} mutants killed, ${timeouts} by time`,
);
