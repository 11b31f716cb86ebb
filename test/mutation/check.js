// A quick pass of the checker, which exits with 1 at the first fault. Plain JavaScript, since it
// starts for each mutant. Its argument picks the "small" scenarios or the "large" ones.

import { loadLibrary } from "../interleavings/load.js";
import { small } from "../interleavings/scenarios.js";
import { exploreAll } from "../interleavings/search.js";

const library = await loadLibrary();
const sizeOf = ({ threads, kill, stall }) => threads.length + (kill || stall ? 0.5 : 0);

for (const scenario of small.toSorted((a, b) => sizeOf(a) - sizeOf(b))) {
  const size = sizeOf(scenario);
  if (size > 2 !== (process.argv[2] === "large")) continue;
  const isSlow = size > 3 || (size > 2 && scenario.isNarrowed);
  exploreAll(library, scenario, isSlow ? 0 : 1);
}
