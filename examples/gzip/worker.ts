import { setImmediate } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { Completion } from "thread-completion";

export default async function compressChunks({ slots, nextChunk, chunkCount, ...shared }) {
  const chunkRead = Completion.from(shared.chunkRead);
  const compressed = slots.map((slot) => Completion.from(slot.compressed));
  Completion.from(shared.setupDone).wait();
  for (;;) {
    chunkRead.wait();
    const chunk = Atomics.add(nextChunk, 0, 1);
    if (chunk >= Atomics.load(chunkCount, 0)) return;
    const slot = chunk % slots.length;
    const { bytes, length } = slots[slot];
    const member = gzipSync(bytes.subarray(0, length[0]));
    bytes.set(member);
    length[0] = member.length;
    compressed[slot].complete();
    // zlib frees a stream on a later turn of the event loop.
    await setImmediate();
  }
}
