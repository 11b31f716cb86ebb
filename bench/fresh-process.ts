// Prints the milliseconds of a contender's first 30,000 round trips.

import { kindOf, semaphores } from "./contenders.js";
import { createTeam } from "./team.js";

const contender = process.argv[2] ?? "";
const [there, back] = [0, 1].map(() => kindOf(semaphores, contender).create());
const args = { contender, there, back, count: 30_000 };
const team = await createTeam(2);
const [ms] = await team.run([
  ["ping", args],
  ["pong", args],
]);
console.log(ms);
await team.close();
