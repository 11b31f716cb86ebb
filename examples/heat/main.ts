// Heat spreads over a plate from its top edge, until the plate has settled. Each thread takes a band
// of rows, and all must finish a step before any starts the next.

import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { fanOut } from "thread-completion/piscina";
import diffuse, { type Band, type Grids, SIZE, TOLERANCE } from "./stencil.js";

const threads = Math.min(Math.max(2, availableParallelism()), 8);
const filename = new URL("./stencil.js", import.meta.url).href;
const pool = new Piscina({ filename, minThreads: threads, maxThreads: threads });

const createGrid = () =>
  new Float64Array(new SharedArrayBuffer(8 * SIZE * SIZE)).fill(100, 0, SIZE);

/** Times one way to settle a fresh plate. `run` resolves with the number of steps. */
async function simulate(label: string, run: (grids: Grids) => Promise<number>) {
  const grids: Grids = [createGrid(), createGrid()];
  const start = performance.now();
  const steps = await run(grids);
  console.log(`${label.padEnd(22)}${(performance.now() - start).toFixed(0).padStart(6)} ms`);
  return { steps, grids };
}

/** Runs the steps from this thread, with a call of `runBand` for each band of each step. */
async function stepwise(grids: Grids, runBand: (band: Band) => number | Promise<number>) {
  const edge = (band: number) => 1 + Math.round((band * (SIZE - 2)) / threads);
  for (let step = 0; ; step++) {
    const changes = Array.from({ length: threads }, (_, band) =>
      runBand({ grids, first: edge(band), end: edge(band + 1), step }),
    );
    if (Math.max(...(await Promise.all(changes))) < TOLERANCE) return step + 1;
  }
}

const expected = await simulate("one thread", (grids) => stepwise(grids, diffuse));
const perStep = await simulate("Promise.all per step", (grids) =>
  stepwise(grids, (band) => pool.run(band)),
);
const fannedOut = await simulate("fanOut", async (grids) => {
  const [steps] = await fanOut(pool, Array(threads).fill(grids), { name: "settle" });
  return steps;
});

await pool.destroy();
assert.deepEqual(perStep, expected);
assert.deepEqual(fannedOut, expected);
console.log(`All three agree, after ${expected.steps} steps on ${threads} threads`);
