// The calling thread writes what the module prints, since only it knows whether its own earlier
// lines are still queued for a slow pipe. Bytes that went straight to the descriptor would overtake
// those lines, and could land in the middle of one.

import { writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import type { Descriptor } from "./setup.js";

/** The module's output that is waiting in a stream's queue, which `process.exit()` would drop. */
const queued = new Set<{ descriptor: Descriptor; bytes: Uint8Array }>();
/** Each of these writes the output that one module's thread has posted. */
const flushes = new Set<() => void>();
let isListening = false;
let isExiting = false;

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
  // A direct write to a Windows console would garble any text that is not ASCII.
  if (stream.isTTY) stream.write(bytes);
  else if (!stream.writableLength || isExiting) writeDirectly(descriptor, bytes);
  else {
    const output = { descriptor, bytes };
    queued.add(output);
    stream.write(bytes, () => {
      queued.delete(output);
      updateListener();
    });
  }
}

function onExit(): void {
  for (const flush of flushes) flush();
  const begun = new Set<Descriptor>();
  for (const { descriptor, bytes } of queued) {
    // The caller's own queued output is being dropped, perhaps in the middle of a line.
    if (!begun.has(descriptor)) writeDirectly(descriptor, Buffer.from("\n"));
    begun.add(descriptor);
    writeDirectly(descriptor, bytes);
  }
  // A later "exit" listener may still make a call, and nothing that is queued then gets written.
  isExiting = true;
}

function updateListener(): void {
  const isNeeded = flushes.size > 0 || queued.size > 0;
  if (isNeeded !== isListening) process[isNeeded ? "on" : "off"]("exit", onExit);
  isListening = isNeeded;
}

/** Calls `flush` as this thread exits. Returns a function that cancels that. */
export function flushAtExit(flush: () => void): () => void {
  flushes.add(flush);
  updateListener();
  return () => {
    flushes.delete(flush);
    updateListener();
  };
}
