// Workers block at a completion while the main thread reads a file into shared memory. Each then
// hashes its own part.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFile, stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { Completion } from "thread-completion";

const WORKERS = 4;

function hashPart(bytes: Uint8Array, index: number): string {
  const length = Math.ceil(bytes.length / WORKERS);
  const part = bytes.subarray(index * length, (index + 1) * length);
  return createHash("sha256").update(part).digest("hex");
}

export async function hashAtGate(path: string): Promise<void> {
  const bytes = new Uint8Array(new SharedArrayBuffer((await stat(path)).size));
  const loaded = new Completion({ name: "loaded" });
  const hashes = Array.from({ length: WORKERS }, async (_, index) => {
    const worker = new Worker(new URL(import.meta.url), { workerData: { loaded, bytes, index } });
    return (await once(worker, "message"))[0];
  });
  // A real program would not wait here. This one does, to show that the workers are held back.
  while (loaded.waiting < WORKERS) await sleep(1);
  console.log(`${loaded.waiting} workers are blocked in wait()`);

  const contents = await readFile(path);
  bytes.set(contents);
  loaded.completeAll();
  console.log(`${path} is in shared memory, and completeAll() has let them go`);

  const expected = hashes.map((_, index) => hashPart(contents, index));
  assert.deepEqual(await Promise.all(hashes), expected);
  console.log(`Verified: their hashes match all ${(bytes.length / 1e6).toFixed(1)} MB of the file`);
}

if (!isMainThread) {
  Completion.from(workerData.loaded).wait();
  parentPort?.postMessage(hashPart(workerData.bytes, workerData.index));
}
