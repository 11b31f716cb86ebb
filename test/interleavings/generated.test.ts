import { expect, test } from "vitest";
import { isFull } from "./depth.js";
import { generate } from "./generate.js";
import { loadLibrary } from "./load.js";
import { exploreAll, exploreRandomly } from "./search.js";

const firstSeed = Number(process.env.FIRST_SEED ?? 1);
const programs = Number(process.env.PROGRAMS ?? (isFull ? 600 : 60));
const library = await loadLibrary();

const BATCH = 100;
const end = firstSeed + programs;

for (let from = firstSeed; from < end; from += BATCH) {
  const to = Math.min(from + BATCH, end);
  test(`programs ${from} to ${to - 1}, with up to 1 preemption and under 20 random schedules`, () => {
    let racy = 0;
    for (let seed = from; seed < to; seed++) {
      const scenario = generate(seed);
      const { outcomes } = exploreAll(library, scenario, scenario.kill || scenario.stall ? 0 : 1);
      exploreRandomly(library, scenario, seed, 20);
      racy += outcomes.length > 1;
    }
    // Programs with one outcome alone would show little.
    expect(racy).toBeGreaterThan((to - from) / 3);
  });
}
