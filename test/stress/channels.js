// Three senders and three receivers share a small channel, and in most rounds one or two of them are
// terminated. Only a dead sender's last message is in doubt, and one for each dead receiver.

import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { Channel, Latch } from "thread-completion";

const SENDERS = 3;
const THREADS = 6;
const MOST_MESSAGES = 20_000;
/** Recovery may take 2 s. The rest is for a machine with more threads than cores. */
const WATCHDOG_MS = 5000;

const below = (limit) => Math.floor(Math.random() * limit);
const sharedInts = (length) => new Int32Array(new SharedArrayBuffer(length * 4));

async function startWorker() {
  const worker = new Worker(new URL("./channel-worker.js", import.meta.url));
  await once(worker, "message");
  return worker;
}

async function playRound(workers, totals) {
  const victims = [...new Set(Array.from({ length: below(3) }, () => below(THREADS)))];
  const deadReceivers = victims.filter((index) => index >= SENDERS).length;
  // Only a death may need the periodic wake-up.
  const graceMs = victims.length > 0 ? 100 : 60_000;
  const channel = new Channel({ senders: SENDERS, capacity: 512 << below(6), graceMs });
  const roundOver = new Latch(1);
  const stops = workers.map(() => new Latch(1));
  const progresses = Array.from({ length: SENDERS }, () => sharedInts(2));
  const ledgers = progresses.map(() => sharedInts(MOST_MESSAGES));
  const faults = sharedInts(2);
  for (const [index, worker] of workers.entries()) {
    const sending = { sender: index, progress: progresses[index], most: MOST_MESSAGES };
    const part = index < SENDERS ? sending : { ledgers, faults };
    worker.postMessage({ channel, roundOver, stopped: stops[index], ...part });
  }
  async function awaitSurvivors(count) {
    for (const [index, stopped] of stops.slice(0, count).entries()) {
      if (victims.includes(index) || (await stopped.waitAsync({ timeout: WATCHDOG_MS })) === "ok") {
        continue;
      }
      console.error(`Watchdog: thread ${index} hangs`, channel, totals);
      process.exit(1);
    }
  }

  await delay(5 + below(40));
  await Promise.all(victims.map((index) => workers[index].terminate()));
  if (below(4) === 0) channel.fail("in the middle of the sends");
  roundOver.countDown();
  await awaitSurvivors(SENDERS);
  if (victims.length > deadReceivers) channel.fail("a sender has died");
  await awaitSurvivors(THREADS);

  let missing = 0;
  for (const [sender, ledger] of ledgers.entries()) {
    const [begun, ended] = progresses[sender];
    const mayExist = victims.includes(sender) ? begun : ended;
    for (const [number, count] of ledger.entries()) {
      totals.received += count;
      totals.doubled += Math.max(0, count - (number < mayExist ? 1 : 0));
      if (number < ended && count === 0) missing++;
    }
  }
  totals.lost += Math.max(0, missing - deadReceivers);
  totals.torn += faults[0];
  totals.misordered += faults[1];
  totals.kills += victims.length;
  totals.rounds++;
  for (const index of victims) workers[index] = await startWorker();
}

export async function stressChannels(seconds) {
  const totals = { rounds: 0, received: 0, kills: 0, lost: 0, doubled: 0, torn: 0, misordered: 0 };
  const workers = await Promise.all(Array.from({ length: THREADS }, startWorker));
  for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
    await playRound(workers, totals);
  }
  await Promise.all(workers.map((worker) => worker.terminate()));
  return totals;
}
