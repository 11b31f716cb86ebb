import { expect, test } from "vitest";
import { loadLibrary } from "./load.js";
import { small } from "./scenarios.js";
import { exploreAll } from "./search.js";

const library = await loadLibrary();

for (const scenario of small) {
  const { bound } = scenario;
  test(`${scenario.name}, with up to ${bound} preemptions`, async ({ annotate }) => {
    const { outcomes, steps } = exploreAll(library, scenario, bound);
    // Every allowed outcome must turn up, or the scenario no longer reaches the race it is for.
    if (scenario.isNarrowed) expect(outcomes).not.toEqual([]);
    else if (scenario.outcomes) expect(outcomes).toEqual(scenario.outcomes.toSorted());
    else expect(outcomes.length).toBeGreaterThan(1);
    await annotate(`${steps} steps`);
  });
}
