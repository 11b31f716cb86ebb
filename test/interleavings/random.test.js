import { expect, test } from "vitest";
import { isFull } from "./depth.js";
import { loadLibrary } from "./load.js";
import { large } from "./scenarios.js";
import { exploreRandomly } from "./search.js";

const firstSeed = Number(process.env.FIRST_SEED ?? 1);
const seeds = Number(process.env.SEEDS ?? (isFull ? 1500 : 100));
const library = await loadLibrary();

for (const scenario of large) {
  test(`${scenario.name}, under ${seeds} random schedules`, () => {
    const { outcomes } = exploreRandomly(library, scenario, firstSeed, seeds);
    if (scenario.outcomes) expect(outcomes).toEqual(scenario.outcomes);
    else expect(outcomes.length).toBeGreaterThan(1);
  });
}
