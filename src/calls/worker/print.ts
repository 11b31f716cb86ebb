// A worker's stdout goes through its parent's event loop. What the module prints during a call
// would therefore be delayed until the caller's event loop turns, and lost if the caller exits
// first. These writes go straight to the file descriptor.

import { writeSync } from "node:fs";

function writeAll(descriptor: number, bytes: Uint8Array): void {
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

export function printDirectly(stream: NodeJS.WriteStream, descriptor: number): void {
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const encoding = typeof rest[0] === "string" ? (rest[0] as BufferEncoding) : undefined;
    writeAll(descriptor, typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk);
    const done = rest.at(-1);
    if (typeof done === "function") process.nextTick(done);
    return true;
  };
}
