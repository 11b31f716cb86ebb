// node test/interleavings/replay.js SCENARIO SCHEDULE prints every access of a schedule.

import { generate } from "./generate.js";
import { loadLibrary } from "./load.js";
import { large, small, weak } from "./scenarios.js";
import { replay } from "./search.js";

const [name, schedule] = process.argv.slice(2);
const [, seed] = /^program (\d+)$/.exec(name) ?? [];
const scenario = seed
  ? generate(Number(seed))
  : [...small, ...weak, ...large].find((one) => one.name === name);
if (!scenario || !schedule) {
  console.error("Pass a scenario's name and a schedule, as a failing check prints them");
  process.exit(2);
}

console.log(JSON.stringify(scenario));

const FAULTS = {
  p: "reads the previous value",
  o: "reads the oldest value",
  e: "times out",
  k: "is killed",
  s: "stalls",
  w: "comes back",
};

const outcome = replay(await loadLibrary(), scenario, schedule, ([letter, thread], access, ms) => {
  const { kind, memory, at, first, second } = access ?? {};
  const text = FAULTS[letter] ?? [kind, at, first, second, memory && `(holds ${memory[at]})`];
  console.log(`${ms} ms: thread ${thread}`, ...[text].flat().filter((part) => part !== undefined));
});
console.log(outcome);
