// npm run mutate -- [FILE[:LINE]...]
//
// Plants each mutant of the protocol's files in a copy, and runs a quick pass of the checker and
// the unit tests aimed at that file. It prints those that survive. JOBS sets how many run at once.

import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { mutantsOf } from "./mutants.ts";

const FILES = {
  "queue/slot.ts": ["queue.test"],
  "queue/table.ts": ["queue.test"],
  "queue/seat.ts": ["queue.test", "diagnosis"],
  "queue/eviction.ts": ["queue.test"],
  "rules/counter.ts": ["queue.test", "model", "failure", "bad-input"],
  "rules/countdown.ts": ["model"],
  "rules/rounds.ts": ["queue.test", "model"],
  "rules/epoch.ts": ["queue.test", "failure"],
  "rules/failure.ts": ["queue.test", "failure"],
  "waiting/wait.ts": ["queue.test", "model"],
  "waiting/blocking.ts": ["queue.test", "diagnosis"],
  "waiting/lane.ts": ["queue.test", "model", "diagnosis"],
};
const TIMEOUT_MS = 30_000;

const chosen = process.argv.slice(2);
const mutants = Object.keys(FILES).flatMap((file) =>
  mutantsOf(readFileSync(join("src", file), "utf8"))
    .map((mutant) => ({ ...mutant, file }))
    .filter(
      ({ line }) =>
        chosen.length === 0 || chosen.includes(file) || chosen.includes(`${file}:${line}`),
    ),
);

const passes = (cwd, ...args) =>
  new Promise((resolve) => {
    const options = { cwd, timeout: TIMEOUT_MS, killSignal: "SIGKILL", maxBuffer: 2 ** 26 };
    execFile(process.execPath, ["--max-old-space-size=1024", ...args], options, (error) =>
      resolve(!error),
    );
  });

async function survives(copy, tests) {
  if (!(await passes(copy, "test/mutation/check.js", "small"))) return false;
  for (const [format, name] of [
    ["esm", "index.js"],
    ["cjs", "index.cjs"],
  ]) {
    const outfile = join(copy, "dist", name);
    await build({
      entryPoints: [join(copy, "src/index.ts")],
      bundle: true,
      format,
      outfile,
      logLevel: "error",
    });
  }
  const flags = ["--project=unit", "--pool=threads", "--bail=1", "--testTimeout=5000"];
  if (!(await passes(copy, "node_modules/vitest/vitest.mjs", "run", ...flags, ...tests)))
    return false;
  return passes(copy, "test/mutation/check.js", "large");
}

const queue = [...mutants];
let survivors = 0;

async function work() {
  const copy = mkdtempSync(join(tmpdir(), "thread-completion-mutant-"));
  for (const name of ["src", "test", "package.json", "vitest.config.js"]) {
    cpSync(name, join(copy, name), { recursive: true });
  }
  symlinkSync(join(process.cwd(), "node_modules"), join(copy, "node_modules"));
  // Or every mutant would count as killed.
  if (!(await survives(copy, Object.values(FILES).flat())))
    throw new Error("The tests fail unchanged");
  for (let mutant = queue.shift(); mutant; mutant = queue.shift()) {
    const { file, line, from, to, source } = mutant;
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
console.log(`${mutants.length - survivors} of ${mutants.length} mutants killed`);
