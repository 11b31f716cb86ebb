// A fixed set of threads that start their jobs together. This file is also what they run.

import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";
import { jobs } from "./jobs.js";

const portsIn = (args) => Object.values(args).filter((value) => value instanceof MessagePort);

export async function createTeam(size) {
  const workers = [];
  // One at a time, or Node 20 can deadlock under --harmony-struct.
  while (workers.length < size) {
    workers.push(new Worker(new URL(import.meta.url)));
    await once(workers.at(-1), "message");
  }
  return {
    /** Takes one `[job, args]` per thread and resolves with their results. */
    run(orders) {
      const missing = new Int32Array(new SharedArrayBuffer(4)).fill(orders.length);
      return Promise.all(
        orders.map(async ([job, args], index) => {
          workers[index].postMessage({ job, args, missing }, portsIn(args));
          return (await once(workers[index], "message"))[0];
        }),
      );
    },
    close: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}

if (!isMainThread) {
  parentPort.on("message", async ({ job, args, missing }) => {
    if (Atomics.sub(missing, 0, 1) === 1) Atomics.notify(missing, 0);
    for (let left = Atomics.load(missing, 0); left > 0; left = Atomics.load(missing, 0)) {
      Atomics.wait(missing, 0, left);
    }
    parentPort.postMessage(await jobs[job](args));
  });
  parentPort.postMessage("ready");
}
