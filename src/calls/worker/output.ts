// The calling thread writes what the module prints. On the main thread it goes through the caller's
// own stream, as the output of a `Worker` does, and so shares the order and the fate of the
// caller's lines.

import { writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import type { Descriptor } from "./setup.js";

const ignore = (): void => {};

function writeDirectly(descriptor: Descriptor, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      // Any error but EAGAIN means that nobody is left to read the output.
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") return;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

export function writeOutput(descriptor: Descriptor, bytes: Uint8Array): void {
  // A worker's own streams need its event loop, which may never turn.
  if (!isMainThread) return void writeDirectly(descriptor, bytes);
  const stream = descriptor === 1 ? process.stdout : process.stderr;
  stream.write(Buffer.from(bytes.buffer), (error) => {
    // As with `console.log`, a pipe that nobody reads any more does not end the program.
    if (error) stream.off("error", ignore).once("error", ignore);
  });
}
