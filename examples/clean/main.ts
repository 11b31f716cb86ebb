// Cleans a file of JSON Lines. It prints each good record, and reports each bad line by its number.
//
//   npm run -s example:clean -- [INPUT] > OUTPUT

import { createReadStream } from "node:fs";
import { resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { Piscina } from "piscina";
import { poolLines } from "thread-completion/piscina";

const [given] = process.argv.slice(2);
const input = given ? resolve(process.env.INIT_CWD ?? "", given) : "examples/clean/packages.jsonl";
const pool = new Piscina<string, string | undefined>({
  filename: new URL("./worker.js", import.meta.url).href,
  idleTimeout: 1000,
});

let skipped = 0;
function onError(error: unknown, _line: string, index: number): void {
  skipped++;
  console.error(`line ${index + 1}: ${(error as Error).message}`);
}

try {
  const clean = (bytes: AsyncIterable<Buffer>) =>
    poolLines(pool, bytes, { onError, itemTimeout: 10_000 });
  await pipeline(createReadStream(input), clean, process.stdout);
  console.error(`Skipped ${skipped} bad lines`);
} catch (error) {
  console.error(`clean example: ${(error as Error).message}`);
  process.exitCode = 1;
}
