// Cleans a file of JSON Lines. It prints each good record, and reports each bad line by its number.
// It fails if there are bad lines and no good ones. OUTPUT must not be INPUT, which the shell would empty.
//
//   npm run -s example:clean -- [INPUT] > OUTPUT

import { createWriteStream, fstatSync } from "node:fs";
import { resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { Piscina } from "piscina";
import { linesOf, type PoolFor, poolLines } from "thread-completion/piscina";
import { showProgress } from "../progress.js";

const [given] = process.argv.slice(2);
const input = given ? resolve(process.env.INIT_CWD ?? "", given) : "examples/clean/packages.jsonl";
const pool: PoolFor<typeof import("./worker.js")> = new Piscina({
  filename: new URL("./worker.js", import.meta.url).href,
  idleTimeout: 1000,
});

let skipped = 0;
function onError(error: unknown, _line: string, index: number): void {
  skipped++;
  console.error(`line ${index + 1}: ${(error as Error).message}`);
}

let hasRecords = false;
async function* noteRecords(text: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const bytes of text) {
    hasRecords = true;
    yield bytes;
  }
}

try {
  const lines = linesOf(input);
  const cleaned = poolLines(pool, lines, { onError, itemTimeout: 10_000 });
  // On a file, `process.stdout` takes a write that has only partly fitted for a success.
  const output = fstatSync(1).isFile() ? createWriteStream("", { fd: 1 }) : process.stdout;
  await pipeline(cleaned, noteRecords, output).finally(showProgress(lines, input));
  console.error(`Skipped ${skipped} bad lines`);
  if (skipped > 0 && !hasRecords) throw new Error("no line holds a good record");
} catch (error) {
  console.error(`clean example: ${(error as Error).message}`);
  process.exitCode = 1;
}
