// npm start shows the three uses of the package on real data, and checks each result.
// npm start -- INPUT OUTPUT only gzips a file.

import { hashAtGate } from "./gate.js";
import { rankPackages } from "./ranks.js";

if (process.argv.length === 2) {
  console.log("1. Workers wait at a Completion for the main thread's setup");
  await hashAtGate(process.execPath);
  console.log("\n2. A pool's threads meet at a barrier after each round");
  await rankPackages("package-lock.json");
  console.log("\n3. A pipeline gzips a file on a pool");
}
await import("../gzip/main.js");
