// Three readers look entries up while a setter reloads the table without pause. In each round the
// setter is terminated at a random moment, and the readers must go on with its last whole load.

import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { sharedInts, until } from "../support/remote.js";

const READERS = 3;
const WATCHDOG_MS = 5000;

async function start(workerData) {
  const worker = new Worker(new URL("./table-worker.js", import.meta.url), { workerData });
  const [message] = await once(worker, "message");
  return { worker, message };
}

async function playRound(readers, totals) {
  const { worker: setter, message: handle } = await start("setter");
  const counts = sharedInts(3);
  const stopped = readers.map(({ worker }) => once(worker, "message"));
  for (const { worker } of readers) worker.postMessage({ handle, counts });
  await delay(20 + Math.random() * 200);
  await setter.terminate();
  const watchdog = setTimeout(() => {
    console.error("Watchdog: a lookup hangs", totals);
    process.exit(1);
  }, WATCHDOG_MS);
  const answered = Atomics.load(counts, 0);
  await until(() => Atomics.load(counts, 0) > answered + 1000);
  Atomics.store(counts, 2, 1);
  await Promise.all(stopped);
  clearTimeout(watchdog);
  totals.answered += counts[0];
  totals.wrong += counts[1];
  totals.kills++;
}

export async function stressTables(seconds) {
  const totals = { answered: 0, kills: 0, wrong: 0 };
  const readers = await Promise.all(Array.from({ length: READERS }, () => start("reader")));
  for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
    await playRound(readers, totals);
  }
  await Promise.all(readers.map(({ worker }) => worker.terminate()));
  return totals;
}
