// Does random operations until the round is over. Every completion that it takes, it posts again.

import { parentPort, workerData } from "node:worker_threads";
import { Barrier, Completion, CompletionFailedError, Interrupt, Latch } from "thread-completion";
import { OPERATIONS, post, TAKEN, WAITS_BEGUN, WAITS_ENDED } from "./ledger.js";

const tokenFree = Completion.from(workerData.tokenFree);
const gateOpen = Completion.from(workerData.gateOpen);
const pairMet = Barrier.from(workerData.pairMet);
const interrupt = Interrupt.from(workerData.interrupt);

const pick = (list) => list[Math.floor(Math.random() * list.length)];
const timeout = () => pick([0, 0.01, 0.1, 1]);

let account;

function settle(result) {
  const isTaken = result === "ok" || result === true;
  if (isTaken) Atomics.add(account, TAKEN, 1);
  Atomics.add(account, WAITS_ENDED, 1);
  if (isTaken) post(account, tokenFree, 1);
}

function take(method, options) {
  Atomics.add(account, WAITS_BEGUN, 1);
  settle(tokenFree[method](options));
}

function takeAsync(options) {
  Atomics.add(account, WAITS_BEGUN, 1);
  return tokenFree.waitAsync(options).then(settle, (error) => {
    if (error !== options?.signal?.reason) throw error;
    settle("aborted");
  });
}

/** Waits on an object that other threads fail, and mends it. The reason must arrive whole. */
function waitAndMend(target) {
  try {
    target.wait({ timeout: timeout() });
  } catch (error) {
    const isKnown = /^(closed by \d+|a party on thread \d+ timed out|later failures .*)$/;
    if (!(error instanceof CompletionFailedError && isKnown.test(error.reason))) throw error;
    target.reinit();
  }
}

const operations = [
  () => take("wait"),
  () => take("wait"),
  () => take("wait", { timeout: timeout(), io: true }),
  () => take("wait", { interrupt, killable: pick([false, true]) }),
  () => take("tryWait"),
  () => takeAsync(),
  () => Promise.all([takeAsync(), takeAsync({ timeout: timeout() }), takeAsync({ interrupt })]),
  () => {
    const controller = new AbortController();
    const settled = takeAsync({ signal: controller.signal });
    controller.abort();
    return settled;
  },
  () => interrupt[pick(["raise", "kill", "clear", "clear", "clear"])](),
  () => gateOpen[pick(["complete", "completeAll", "reinit", "reinit"])](),
  () => gateOpen.fail(`closed by ${account[OPERATIONS]}`),
  () => waitAndMend(pick([gateOpen, pairMet])),
  () => tokenFree.snapshot(),
];

parentPort.on("message", async (round) => {
  account = round.account;
  const roundOver = Latch.from(round.roundOver);
  while (!roundOver.tryWait()) {
    await pick(operations)();
    Atomics.add(account, OPERATIONS, 1);
  }
  Latch.from(round.allStopped).countDown();
});
parentPort.postMessage("ready");
