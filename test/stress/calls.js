// Threads call one service, with timeouts that race the answers, small and large values mixed, and kills.
// Each request has a number that no other has. It must run at most once, and come back to its own call.

import { setTimeout as delay } from "node:timers/promises";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { connect, serve } from "thread-completion/node";

const CALLERS = 4;
const WATCHDOG_MS = 10_000;
const [ANSWERED, TIMED_OUT, WRONG, NEXT] = [0, 1, 2, 3];
const below = (limit) => Math.floor(Math.random() * limit);

function callForEver({ service, ledger }) {
  const clients = [connect(service), connect(service, { timeout: 2 })];
  for (;;) {
    const number = Atomics.add(ledger, NEXT, 1);
    const text = `${number} `.repeat(below(10) ? 1 : below(30_000));
    const shared = below(20) ? undefined : ledger;
    try {
      const answer = clients[below(2)].echo({ number, text, shared }, below(8) ? 0 : 1 + below(3));
      const isOwn = answer.number === number && answer.text === text && !answer.shared === !shared;
      Atomics.add(ledger, isOwn ? ANSWERED : WRONG, 1);
    } catch (error) {
      if (error.code !== "ERR_CALL_TIMEOUT") throw error;
      Atomics.add(ledger, TIMED_OUT, 1);
    }
  }
}

export async function stressCalls(seconds) {
  const ledger = new Int32Array(new SharedArrayBuffer(16));
  const seen = new Set();
  const totals = { kills: 0, doubled: 0, hung: 0 };
  const service = serve({
    echo(request, ms) {
      totals.doubled += seen.has(request.number);
      seen.add(request.number);
      return ms ? delay(ms, request) : request;
    },
  });
  const start = () => new Worker(new URL(import.meta.url), { workerData: { service, ledger } });
  const workers = Array.from({ length: CALLERS }, start);
  for (const end = performance.now() + seconds * 1000; performance.now() < end; totals.kills++) {
    await delay(50 + below(150));
    // The first is never killed, so that a call of its own that hangs would show below.
    const victim = 1 + below(CALLERS - 1);
    await workers[victim].terminate();
    workers[victim] = start();
  }
  await Promise.all(workers.slice(1).map((worker) => worker.terminate()));
  const [before, deadline] = [Atomics.load(ledger, NEXT), performance.now() + WATCHDOG_MS];
  while (Atomics.load(ledger, NEXT) === before && performance.now() < deadline) await delay(5);
  totals.hung = Number(Atomics.load(ledger, NEXT) === before);
  await workers[0].terminate();
  service.close();
  return {
    answered: ledger[ANSWERED],
    timedOut: ledger[TIMED_OUT],
    wrong: ledger[WRONG],
    ...totals,
  };
}

if (!isMainThread) callForEver(workerData);
