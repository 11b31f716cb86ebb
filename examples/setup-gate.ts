// Workers start at once, and block until the main thread has filled the table that they need.

import { setTimeout } from "node:timers/promises";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { Completion, type CompletionHandle } from "thread-completion";

interface Job {
  gate: CompletionHandle;
  squares: Int32Array;
  number: number;
}

if (isMainThread) {
  const setupDone = new Completion({ name: "setup" });
  const squares = new Int32Array(new SharedArrayBuffer(4 * 100));

  for (const number of [7, 12, 99]) {
    const worker = new Worker(new URL(import.meta.url));
    worker.postMessage({ gate: setupDone.handle, squares, number } satisfies Job);
    worker.once("message", console.log);
  }

  await setTimeout(100); // Stands for loading something slow.
  for (const number of squares.keys()) squares[number] = number ** 2;
  setupDone.completeAll();
} else {
  parentPort?.once("message", ({ gate, squares, number }: Job) => {
    Completion.from(gate).wait();
    parentPort?.postMessage(`${number} squared is ${squares[number]}`);
  });
}
