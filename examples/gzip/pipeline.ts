// Parallel gzip. Chunks are dealt to the workers in turn and collected in the same turn, which keeps
// their order. Each chunk becomes one gzip member, and members in a row are a gzip file.

import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { Channel } from "thread-completion";
import type { Files } from "./files.js";
import type { Station } from "./worker.js";

export const CHUNK_BYTES = 1 << 17;

export async function gzipInParallel({ input, output }: Files, onProgress: (read: number) => void) {
  const threads = availableParallelism();
  const totals = { read: 0, written: 0, threads };
  const open = (name: string) => new Channel<Uint8Array>({ name });
  const stations = Array.from({ length: threads }, () => ({
    chunks: open("chunks"),
    members: open("members"),
  }));

  async function read(): Promise<void> {
    const bytes = new Uint8Array(CHUNK_BYTES);
    for (let turn = 0, length = CHUNK_BYTES; length === CHUNK_BYTES; turn++) {
      length = await fill(input, bytes);
      totals.read += length;
      await stations[turn % threads]?.chunks.sendAsync(bytes.subarray(0, length));
    }
    for (const { chunks } of stations) chunks.close();
  }

  async function write(): Promise<void> {
    for (let turn = 0; ; turn++) {
      const member = await stations[turn % threads]?.members.receiveAsync();
      if (member?.status !== "ok") return;
      await output.writeFile(member.value);
      totals.written += member.value.length;
      onProgress(totals.read);
    }
  }

  const filename = new URL("./worker.js", import.meta.url).href;
  // Node can crash if the pool ends a thread that is inside `require` of an ES module.
  const execArgv = "require_module" in process.features ? ["--no-experimental-require-module"] : [];
  const size = { minThreads: threads, maxThreads: threads };
  // Each chunk that a worker receives is garbage a moment later, and a small nursery frees it sooner.
  const resourceLimits = { maxYoungGenerationSizeMb: 1 };
  const pool = new Piscina<Station>({ filename, execArgv, resourceLimits, ...size });
  try {
    await Promise.all([read(), write(), ...stations.map((station) => pool.run(station))]);
    return totals;
  } catch (error) {
    // Whichever stage broke, the others must not go on waiting for it.
    for (const channel of stations.flatMap(Object.values)) channel.fail(error);
    throw error;
  } finally {
    await pool.destroy();
  }
}

/** Reads until `bytes` is full or the input ends, since a pipe gives a little at a time. */
async function fill(input: Files["input"], bytes: Uint8Array): Promise<number> {
  for (let length = 0; ; ) {
    const { bytesRead } = await input.read(bytes, length, bytes.length - length);
    length += bytesRead;
    if (bytesRead === 0 || length === bytes.length) return length;
  }
}
