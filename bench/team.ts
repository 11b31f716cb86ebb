// Threads that run the exports of a row's module. This file is also what they start with.

import { once } from "node:events";
import { MessagePort, parentPort, Worker, workerData } from "node:worker_threads";

export interface Thread {
  /** Ports among the arguments are moved. */
  run<Args extends unknown[], Result>(
    job: (...args: Args) => Result,
    ...args: Args
  ): Promise<Awaited<Result>>;
}

/** The module finds `data` as `workerData.data`. */
export async function startThread(module: string, data?: unknown): Promise<Thread> {
  const worker = new Worker(new URL(import.meta.url), { workerData: { jobsOf: module, data } });
  await once(worker, "message");
  return {
    async run(job, ...args) {
      worker.postMessage(
        [job.name, args],
        args.filter((one) => one instanceof MessagePort),
      );
      return (await once(worker, "message"))[0];
    },
  };
}

if (workerData?.jobsOf) {
  import(workerData.jobsOf).then((jobs) => {
    parentPort?.on("message", async ([name, args]) =>
      parentPort?.postMessage(await jobs[name](...args)),
    );
    parentPort?.postMessage("ready");
  });
}
