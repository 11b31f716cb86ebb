// The runner gives each file a core, so the scenarios are dealt out to several files.

import { expect, test } from "vitest";
import { boundOf } from "./depth.js";
import { loadLibrary } from "./load.js";
import { small, weak } from "./scenarios.js";
import { exploreAll } from "./search.js";

const SHARES = 4;

export async function checkShare(share) {
  const library = await loadLibrary();
  const chosen = [...small, ...weak].filter((scenario) => boundOf(scenario) !== undefined);
  // In pairs, since a completion's scenario comes in a large and a small form.
  for (const scenario of chosen.filter((_, index) => (index >> 1) % SHARES === share - 1)) {
    const bound = boundOf(scenario);
    test(`${scenario.name}, with up to ${bound} preemptions`, async ({ annotate }) => {
      const { outcomes, steps } = exploreAll(library, scenario, bound);
      // Every allowed outcome must turn up, or the scenario no longer reaches the race it is for.
      if (scenario.isNarrowed || bound < scenario.bound) expect(outcomes).not.toEqual([]);
      else if (scenario.outcomes) expect(outcomes).toEqual(scenario.outcomes.toSorted());
      else expect(outcomes.length).toBeGreaterThan(1);
      await annotate(`${steps} steps`);
    });
  }
}
