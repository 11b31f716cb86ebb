// A quick pass of the checker, which exits with 1 at the first fault. Plain JavaScript, since it
// starts for each mutant. Its arguments are "small" or "large", and a pattern for the kind of object.

import { loadLibrary } from "../interleavings/load.js";
import { small } from "../interleavings/scenarios.js";
import { exploreAll } from "../interleavings/search.js";

const library = await loadLibrary();
const sizeOf = ({ threads, kill, stall }) => threads.length + (kill || stall ? 0.5 : 0);

for (const scenario of small.toSorted((a, b) => sizeOf(a) - sizeOf(b))) {
  const kind = scenario.others ? "several" : (scenario.make?.[0] ?? "Completion");
  if (!new RegExp(process.argv[3]).test(kind)) continue;
  const size = sizeOf(scenario);
  if (size > 2 !== (process.argv[2] === "large")) continue;
  const isSlow = size > 3 || (size > 2 && scenario.isNarrowed) || scenario.bound === 0;
  exploreAll(library, scenario, isSlow ? 0 : 1);
}
