// A fixed set of threads that start their jobs together. This file is also what they run.

import { once } from "node:events";
import { MessagePort, parentPort, Worker, workerData } from "node:worker_threads";
import { jobs } from "./jobs.js";

type Jobs = typeof jobs;

/** A job's name and its argument. */
export type Order<Name extends keyof Jobs = keyof Jobs> = Name extends unknown
  ? readonly [Name, Parameters<Jobs[Name]>[0]]
  : never;

type Results<Orders extends readonly Order[]> = {
  -readonly [Index in keyof Orders]: Awaited<ReturnType<Jobs[Orders[Index][0]]>>;
};

export interface Team {
  /** Takes one order per thread and resolves with their results. */
  run<const Orders extends readonly Order[]>(orders: Orders): Promise<Results<Orders>>;
  close(): Promise<unknown>;
}

const portsIn = (args: object): MessagePort[] =>
  Object.values(args).filter((value) => value instanceof MessagePort);

export async function createTeam(size: number): Promise<Team> {
  const workers: Worker[] = [];
  // One at a time, or Node 20 can deadlock under --harmony-struct.
  while (workers.length < size) {
    const worker = new Worker(new URL(import.meta.url), { workerData: "team" });
    workers.push(worker);
    await once(worker, "message");
  }
  return {
    run<Orders extends readonly Order[]>(orders: Orders) {
      const missing = new Int32Array(new SharedArrayBuffer(4)).fill(orders.length);
      const results = orders.map(async ([job, args], index) => {
        const worker = workers[index] as Worker;
        worker.postMessage({ job, args, missing }, portsIn(args));
        return (await once(worker, "message"))[0];
      });
      return Promise.all(results) as Promise<Results<Orders>>;
    },
    close: () => Promise.all(workers.map((worker) => worker.terminate())),
  };
}

async function serve({
  job,
  args,
  missing,
}: {
  job: keyof Jobs;
  args: never;
  missing: Int32Array;
}) {
  if (Atomics.sub(missing, 0, 1) === 1) Atomics.notify(missing, 0);
  for (let left = Atomics.load(missing, 0); left > 0; left = Atomics.load(missing, 0)) {
    Atomics.wait(missing, 0, left);
  }
  parentPort?.postMessage(await jobs[job](args));
}

if (workerData === "team") parentPort?.on("message", serve).postMessage("ready");
