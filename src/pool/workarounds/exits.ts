// Tinypool hears only of errors, and would keep a thread that has exited, and its task, for good. This
// passes such an exit on as an error. It must listen in time: a worker that has exited drops its listeners.

import type { Worker } from "node:worker_threads";
import type { AnyPool } from "../pool.js";
import { isTinypool } from "./refusals.js";

const watched = new WeakSet<Worker>();
/** A scan for each caller. Only the process tells of a new thread. */
const scans = new Set<() => void>();

function scanAll(): void {
  for (const scan of scans) scan();
}

function watch(pool: AnyPool, wrapper: { thread?: Worker }): void {
  const { thread } = wrapper;
  if (!thread || watched.has(thread)) return;
  watched.add(thread);
  thread.once("exit", (code) => {
    if (!pool.threads.includes(wrapper)) return;
    try {
      thread.emit("error", new Error(`worker exited with code: ${code}`));
    } catch {
      // The thread had no task, and the pool no listener. It has been removed all the same.
    }
  });
}

/** Covers the pool's threads, and those that it starts until the returned function is called. */
export function reportExits(pool: AnyPool): () => void {
  if (!isTinypool(pool)) return () => {};
  const scan = (): void => {
    for (const wrapper of pool.threads) watch(pool, wrapper as object);
  };
  scan();
  if (scans.size === 0) process.on("worker", scanAll);
  scans.add(scan);
  return () => {
    if (scans.delete(scan) && scans.size === 0) process.off("worker", scanAll);
  };
}
