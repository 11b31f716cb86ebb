// Parallel gzip. Chunk n goes through slot n % slots: the reader fills it, any worker compresses it,
// and the writer empties it. Each chunk becomes one gzip member, and members in a row are a gzip file.

import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { Completion } from "thread-completion";

export const CHUNK_BYTES = 1 << 20;
/** Data that does not compress grows by far less than this. */
const SLOT_BYTES = CHUNK_BYTES + (CHUNK_BYTES >> 6);

const sharedInts = (length) => new Int32Array(new SharedArrayBuffer(length * 4));

/** Reads until `bytes` is full or the input ends, since a pipe gives a little at a time. */
async function fill(input, bytes) {
  let length = 0;
  while (length < bytes.length) {
    const { bytesRead } = await input.read(bytes, length, bytes.length - length);
    if (bytesRead === 0) break;
    length += bytesRead;
  }
  return length;
}

/** `openFiles` resolves with `{ input, output }` file handles. Resolves with the bytes read and written. */
export async function gzipInParallel(openFiles, onProgress) {
  const threads = availableParallelism();
  const setupDone = new Completion({ name: "setup done", maxWaiters: threads });
  const slotFree = new Completion({ name: "slot free" });
  const chunkRead = new Completion({ name: "chunk read", maxWaiters: threads });
  const slots = Array.from({ length: threads * 2 + 2 }, () => ({
    bytes: new Uint8Array(new SharedArrayBuffer(SLOT_BYTES)),
    length: sharedInts(1),
    compressed: new Completion({ name: "chunk compressed" }),
  }));
  const nextChunk = sharedInts(1);
  const chunkCount = sharedInts(1).fill(2 ** 31 - 1);
  const totals = { read: 0, written: 0, threads };

  async function read(input) {
    for (let chunk = 0; chunk < chunkCount[0]; chunk++) {
      await slotFree.waitAsync();
      const { bytes, length } = slots[chunk % slots.length];
      length[0] = await fill(input, bytes.subarray(0, CHUNK_BYTES));
      totals.read += length[0];
      if (length[0] < CHUNK_BYTES) Atomics.store(chunkCount, 0, chunk + 1);
      chunkRead.complete();
    }
    chunkRead.completeAll(); // Sends home the workers that find no chunk left.
  }

  async function write(output) {
    for (let chunk = 0; chunk < chunkCount[0]; chunk++) {
      const { bytes, length, compressed } = slots[chunk % slots.length];
      await compressed.waitAsync();
      await output.writeFile(bytes.subarray(0, length[0]));
      totals.written += length[0];
      slotFree.complete();
      onProgress(totals);
    }
  }

  const filename = new URL("./worker.js", import.meta.url).href;
  const pool = new Piscina({ filename, minThreads: threads, maxThreads: threads });
  const shared = { setupDone, chunkRead, slots, nextChunk, chunkCount };
  const working = Array.from({ length: threads }, () => pool.run(shared));

  async function run() {
    // The workers load meanwhile, and block until this is done.
    const { input, output } = await openFiles();
    slotFree.complete(slots.length);
    setupDone.completeAll();
    await Promise.all([read(input), write(output)]);
  }

  try {
    await Promise.all([run(), ...working]);
    return totals;
  } catch (error) {
    // Whichever stage broke, the others must not go on waiting for it.
    const completions = [setupDone, slotFree, chunkRead, ...slots.map((slot) => slot.compressed)];
    for (const completion of completions) completion.fail(error);
    throw error;
  } finally {
    await pool.destroy();
  }
}
