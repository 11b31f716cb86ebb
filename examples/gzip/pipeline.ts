// Parallel gzip. Each chunk becomes one gzip member, and members in a row are a gzip file.

import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { poolMap } from "thread-completion/piscina";
import type { Files } from "./files.js";

/** Large enough that a thread spends little of its time waiting for the next. */
export const CHUNK_BYTES = 1 << 20;

export async function gzipInParallel({ input, output }: Files, onProgress: (read: number) => void) {
  const threads = availableParallelism();
  const totals = { read: 0, written: 0, threads };

  /** One buffer serves for all, since `poolMap` copies an item as it reads it. */
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const bytes = Buffer.alloc(CHUNK_BYTES);
    for (let length = CHUNK_BYTES; length === CHUNK_BYTES; totals.read += length) {
      length = await fill(input, bytes);
      yield bytes.subarray(0, length);
    }
  }

  const pool = new Piscina<Uint8Array, Buffer>({
    filename: new URL("./worker.js", import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
    // Node can crash if the pool ends a thread that is inside `require` of an ES module.
    execArgv: "require_module" in process.features ? ["--no-experimental-require-module"] : [],
  });
  try {
    for await (const member of poolMap(pool, chunks())) {
      await output.writeFile(member);
      totals.written += member.length;
      onProgress(totals.read);
    }
    return totals;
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
