// Heat spreads over a plate from its top edge. Each thread takes a band of rows, and all must finish
// a step before any starts the next.

import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { fanOut } from "thread-completion/piscina";
import { diffuse } from "./stencil.js";

const size = 192;
const steps = 4000;
const threads = Math.min(Math.max(2, availableParallelism()), 8);
const filename = new URL("./stencil.js", import.meta.url).href;
const pool = new Piscina({ filename, minThreads: threads, maxThreads: threads });

/** Times one way to run every step over a fresh plate, and returns the plate. */
async function simulate(label, run) {
  const grid = () => new Float64Array(new SharedArrayBuffer(8 * size * size)).fill(100, 0, size);
  const grids = [grid(), grid()];
  const edge = (band) => 1 + Math.round((band * (size - 2)) / threads);
  const bands = Array.from({ length: threads }, (_, band) => {
    return { grids, size, steps, first: edge(band), end: edge(band + 1) };
  });
  const start = performance.now();
  await run(bands);
  console.log(`${label.padEnd(22)}${(performance.now() - start).toFixed(0).padStart(6)} ms`);
  return grids[steps % 2];
}

const expected = await simulate("one thread", (bands) => {
  for (let step = 0; step < steps; step++) for (const band of bands) diffuse({ ...band, step });
});

const perPhase = await simulate("Promise.all per step", async (bands) => {
  for (let step = 0; step < steps; step++) {
    await Promise.all(bands.map((band) => pool.run({ ...band, step })));
  }
});

const fannedOut = await simulate("fanOut", (bands) =>
  fanOut(pool, bands, { name: "diffuseInStep" }),
);

await pool.destroy();
assert.deepEqual(perPhase, expected);
assert.deepEqual(fannedOut, expected);
console.log(`All three agree, after ${steps} steps on ${threads} threads`);
