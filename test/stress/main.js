// npm run stress -- [SECONDS]
//
// Threads pass a few completions round in short rounds, and in most rounds one or two of them are
// terminated. After each round the ledger must balance, so that doubt never adds up to hide a loss.
// Then channels, blocking calls and tables get the same, each for as long.

import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { stressCalls } from "./calls.js";
import { stressChannels } from "./channels.js";
import { balance, createAccount, OPERATIONS, post, total } from "./ledger.js";
import { stressTables } from "./tables.js";

const THREADS = 6;
/** Recovery may take 2 s. The rest is for a machine with more threads than cores. */
const WATCHDOG_MS = 5000;
/** In these rounds no spare completion lets a live thread get past a dead one without evicting it. */
const LEAN_SHARE = 0.04;

const seconds = Number(process.argv[2] ?? 5);
if (!(seconds > 0)) {
  console.error(`SECONDS must be a positive number; got ${process.argv[2]}`);
  process.exit(2);
}

const tokenFree = new Completion({ name: "token free" });
const shared = {
  tokenFree,
  gateOpen: new Completion({ name: "gate open" }),
  pairMet: new Barrier(2, { name: "pair met" }),
  interrupt: new Interrupt(tokenFree),
};
const totals = { rounds: 0, operations: 0, kills: 0, lost: 0, doubled: 0, longestStopMs: 0 };
const below = (limit) => Math.floor(Math.random() * limit);

async function startWorker() {
  const worker = new Worker(new URL("./worker.js", import.meta.url), { workerData: shared });
  await once(worker, "message");
  return worker;
}

async function playRound(workers, isLean) {
  const victims = workers.slice(0, isLean ? 1 : below(3));
  const survivors = workers.slice(victims.length);
  const roundOver = new Latch(1, { name: "round over" });
  const allStopped = new Latch(survivors.length, { name: "all stopped" });
  const [own, ...accounts] = Array.from({ length: THREADS + 1 }, createAccount);
  const spare = () => (isLean ? 0 : tokenFree.waiting);

  post(own, tokenFree, 1 + below(3) + spare());
  for (const [index, worker] of workers.entries()) {
    worker.postMessage({ account: accounts[index], roundOver, allStopped });
  }
  await delay(5 + below(40));
  const deaths = victims.map((victim) => victim.terminate());
  // At once, to race the deaths; and again after them, since a dying thread may have taken the first.
  if (victims.length > 0) post(own, tokenFree, 1);
  await Promise.all(deaths);
  if (victims.length > 0) post(own, tokenFree, 1 + spare());
  await delay(below(10));

  const start = performance.now();
  roundOver.countDown();
  if ((await allStopped.waitAsync({ timeout: WATCHDOG_MS })) === "timed-out") {
    console.error(`Watchdog: ${allStopped.count} threads hang`, shared, totals);
    process.exit(1);
  }
  totals.longestStopMs = Math.max(totals.longestStopMs, Math.round(performance.now() - start));

  const { least, most } = balance([own, ...accounts]);
  const { pending } = tokenFree.snapshot();
  totals.lost += Math.max(0, least - pending);
  totals.doubled += Math.max(0, pending - most);
  totals.operations += total(accounts, OPERATIONS);
  totals.kills += victims.length;
  totals.rounds++;
  tokenFree.reinit();
  return [...survivors, ...(await Promise.all(victims.map(startWorker)))];
}

let workers = await Promise.all(Array.from({ length: THREADS }, startWorker));
for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
  workers = await playRound(workers, totals.rounds === 0 || Math.random() < LEAN_SHARE);
}
await Promise.all(workers.map((worker) => worker.terminate()));

console.log(`Stress: ${THREADS} threads for ${seconds} s`, totals);
if (totals.lost > 0 || totals.doubled > 0 || totals.operations === 0) process.exitCode = 1;

const messages = await stressChannels(seconds);
console.log(`Channels: ${THREADS} threads for ${seconds} s`, messages);
const { lost, doubled, torn, misordered, received } = messages;
if (lost + doubled + torn + misordered > 0 || received === 0) process.exitCode = 1;

const calls = await stressCalls(seconds);
console.log(`Calls: 4 threads for ${seconds} s`, calls);
if (calls.wrong + calls.doubled + calls.hung > 0 || calls.answered === 0) process.exitCode = 1;

const lookups = await stressTables(seconds);
console.log(`Tables: 4 threads for ${seconds} s`, lookups);
if (lookups.wrong > 0 || lookups.answered === 0) process.exitCode = 1;
