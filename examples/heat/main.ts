// Heat spreads over a plate from its top edge, until the plate has settled. Each thread takes a band
// of rows, and all must finish a step before any starts the next.

import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { fanOut } from "thread-completion/piscina";
import diffuse, { type Band, type Plate, SIZE, TOLERANCE } from "./stencil.js";

const threads = Math.min(Math.max(2, availableParallelism()), 8);
const filename = new URL("./stencil.js", import.meta.url).href;
const pool = new Piscina({ filename, minThreads: threads, maxThreads: threads });

const floats = (length: number) => new Float64Array(new SharedArrayBuffer(8 * length));

/** Times one way to settle a fresh plate. `run` resolves with the number of steps. */
async function simulate(label: string, run: (bands: Band[]) => Promise<number>) {
  const grid = () => floats(SIZE * SIZE).fill(100, 0, SIZE);
  const settled = new Int32Array(new SharedArrayBuffer(4));
  const plate: Plate = { grids: [grid(), grid()], changes: floats(threads), settled };
  const edge = (band: number) => 1 + Math.round((band * (SIZE - 2)) / threads);
  const bands = Array.from({ length: threads }, (_, band) => {
    return { ...plate, first: edge(band), end: edge(band + 1) };
  });
  const start = performance.now();
  const steps = await run(bands);
  console.log(`${label.padEnd(22)}${(performance.now() - start).toFixed(0).padStart(6)} ms`);
  return { steps, grids: plate.grids };
}

/** Runs the steps from this thread, with `runBand` for each band of each. */
const stepwise =
  (runBand: (task: Band & { step: number }) => number | Promise<number>) =>
  async (bands: Band[]): Promise<number> => {
    for (let step = 0; ; step++) {
      const changes = await Promise.all(bands.map((band) => runBand({ ...band, step })));
      if (Math.max(...changes) < TOLERANCE) return step + 1;
    }
  };

const expected = await simulate("one thread", stepwise(diffuse));
const perStep = await simulate(
  "Promise.all per step",
  stepwise((task) => pool.run(task)),
);
const fannedOut = await simulate("fanOut", async (bands) => {
  const [steps] = await fanOut(pool, bands, { name: "diffuseInStep" });
  return steps;
});

await pool.destroy();
assert.deepEqual(perStep, expected);
assert.deepEqual(fannedOut, expected);
console.log(`All three agree, after ${expected.steps} steps on ${threads} threads`);
