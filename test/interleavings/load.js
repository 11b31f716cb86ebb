// Bundles the real source against the stand-in seam.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Spins that find nothing new add schedules but no behaviour, and so does sharing timers. */
const SIMPLIFIED = [
  // Nor may a library with a planted bug share its context with another.
  ["core/wait/context.ts", "sharedByCopies(KEY, () => new Context())", "new Context()"],
  ["host/time.ts", "sharedByCopies(KEY, () => ({ until: -Infinity }))", "{ until: -Infinity }"],
  // All the checker's threads run in one realm, and must not share one copy of a value.
  ["primitives/value/value.ts", "copyOf(region)", "{ version: Number.NaN }"],
  ["core/wait/shared-timer.ts", "SHORT_MS = 20", "SHORT_MS = Infinity"],
  ["core/wait/spin.ts", "SPINS_PER_BATCH = 64", "SPINS_PER_BATCH = 1"],
  ["core/wait/spin.ts", "MAX_BATCHES = 256", "MAX_BATCHES = 1"],
  ["core/transport/liveness.ts", "SPARE_SLEEPS = 40", "SPARE_SLEEPS = 2"],
  ["primitives/completion/counter.ts", "UNSURE_RETRIES = 10_000", "UNSURE_RETRIES = 1"],
];

/** Each of `edits` is `[file under src, text, replacement]`, and must match exactly once. */
export async function loadLibrary(edits = []) {
  const sources = new Map();
  for (const [file, text, replacement] of [...SIMPLIFIED, ...edits]) {
    const path = here(`../../src/${file}`);
    const source = sources.get(path) ?? readFileSync(path, "utf8");
    assert.equal(source.split(text).length, 2, `${file} should contain this once: ${text}`);
    sources.set(path, source.replace(text, replacement));
  }
  const { outputFiles } = await build({
    stdin: {
      contents: `
        export * from "../../src/index.ts";
        export * as layout from "../support/layout.ts";
        export { ringMemory } from "../../src/primitives/channel/memory.ts";
        export { listenerOf } from "../../src/primitives/value/retain.ts";
        export { hasEnded, PROBE_MS, answerProbes } from "../../src/core/transport/liveness.ts";
        export { LIVENESS } from "../../src/primitives/value/memory.ts";
        export { Control } from "../../src/pool/jobs/control.ts";
        export { LogReader, LogWriter } from "../../src/pool/map/result-log.ts";
        export { load, store } from "./seam.js";
        export { LINK } from "../../src/core/object/shared.ts";
        export { Context, context } from "../../src/core/wait/context.ts";
        export { ASLEEP, ON_BROADCAST, STATUS } from "../../src/core/queue/slot.ts";
        export { RECHECK_SHARE, BRIEF_SLEEP_MS } from "../../src/core/queue/intervals.ts";
        export { hooks, ImmediatePromise, START_TIME } from "./seam.js";`,
      resolveDir: here("."),
    },
    bundle: true,
    write: false,
    format: "iife",
    globalName: "library",
    plugins: [
      {
        name: "seam",
        setup({ onResolve, onLoad }) {
          onResolve(
            { filter: /\/host\/(atomics|bulk|clock|cores|event-loop|thread)\.js$|^\.\/clock\.js$/ },
            () => ({
              path: here("seam.js"),
            }),
          );
          onLoad({ filter: /\.ts$/ }, ({ path }) =>
            sources.has(path) ? { contents: sources.get(path), loader: "ts" } : undefined,
          );
        },
      },
    ],
  });
  return new Function(
    `let Promise; ${outputFiles[0].text}; Promise = library.ImmediatePromise; return library;`,
  )();
}
