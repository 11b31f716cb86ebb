// npm start -- INPUT OUTPUT gzips a file on every core. With no arguments it gzips Node itself,
// checks the result and compares the speed with one thread's.

import { createHash } from "node:crypto";
import { createReadStream, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip, gzipSync } from "node:zlib";
import { openFiles } from "./files.js";
import { CHUNK_BYTES, gzipInParallel } from "./pipeline.js";

const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(1);
const speed = (bytes: number, ms: number): string => `${megabytes((bytes / ms) * 1000)} MB/s`;

function showStatus(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}

async function compress(inputPath: string, outputPath: string) {
  const start = performance.now();
  const files = await openFiles(inputPath, outputPath);
  const { read, written, threads } = await gzipInParallel(files, (read) =>
    showStatus(`${megabytes(read)} of ${files.size ? megabytes(files.size) : "?"} MB`),
  ).finally(() => showStatus(""));
  await files.commit();
  const ms = performance.now() - start;
  return {
    read,
    ms,
    summary: `${megabytes(read)} MB to ${megabytes(written)} MB, ${speed(read, ms)} on ${threads} threads`,
  };
}

async function digest(
  ...streams: (NodeJS.ReadableStream | NodeJS.ReadWriteStream)[]
): Promise<string> {
  const hash = createHash("sha256");
  await pipeline([...streams, hash]);
  return hash.digest("hex");
}

async function demonstrate(inputPath: string): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "thread-completion-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const outputPath = join(folder, "node.gz");
  const { read, ms, summary } = await compress(inputPath, outputPath);
  console.log(`${inputPath}: ${summary}`);

  const restored = await digest(createReadStream(outputPath), createGunzip());
  if (restored !== (await digest(createReadStream(inputPath)))) {
    throw new Error("the output does not restore to the input");
  }
  console.log("Verified: it restores byte for byte");

  showStatus("Timing one thread");
  const start = performance.now();
  for await (const chunk of createReadStream(inputPath, { highWaterMark: CHUNK_BYTES })) {
    gzipSync(chunk);
  }
  const alone = performance.now() - start;
  showStatus("");
  console.log(`One thread: ${speed(read, alone)}. Speed-up: ${(alone / ms).toFixed(2)}`);
}

// Exiting, rather than dying of the signal, removes unfinished files.
process.once("SIGINT", () => process.exit(130)).once("SIGTERM", () => process.exit(143));

// npm runs scripts in the package's folder, and says here where it was called from.
const paths = process.argv.slice(2).map((path) => resolve(process.env.INIT_CWD ?? "", path));
const [from, to] = paths;
try {
  if (paths.length === 0) await demonstrate(process.execPath);
  else if (from && to && paths.length === 2)
    console.error(`${to}: ${(await compress(from, to)).summary}`);
  else throw new Error("usage: npm start -- INPUT OUTPUT");
} catch (error) {
  console.error(`gzip example: ${(error as Error).message}`);
  process.exit(1);
}
