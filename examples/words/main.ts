// Counts the lines of a text file and finds its commonest words. By default it reads TypeScript's compiler.
//
//   npm run -s example:words -- [INPUT]

import { createRequire } from "node:module";
import { resolve } from "node:path";
import { Piscina } from "piscina";
import { linesOf, type PoolFor, poolReduce } from "thread-completion/piscina";
import { showProgress } from "../progress.js";

const [given] = process.argv.slice(2);
const input = given
  ? resolve(process.env.INIT_CWD ?? "", given)
  : createRequire(import.meta.url).resolve("typescript");
const pool: PoolFor<typeof import("./worker.js")> = new Piscina({
  filename: new URL("./worker.js", import.meta.url).href,
  idleTimeout: 1000,
});

try {
  const text = linesOf(input);
  const { lines, counts } = await poolReduce(pool, text).finally(showProgress(text, input));
  console.log(`${lines} lines, ${counts.size} different words`);
  const commonest = [...counts].sort(([, a], [, b]) => b - a).slice(0, 10);
  for (const [word, count] of commonest) console.log(`${count}\t${word}`);
} catch (error) {
  console.error(`words example: ${(error as Error).message}`);
  process.exitCode = 1;
}
