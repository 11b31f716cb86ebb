// When the thread of `connectWorker` ends, and when another takes its place.

import { Latch } from "thread-completion";
import { connectWorker } from "thread-completion/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { errorOf, fixture, runScript, sharedInts } from "../support/index.js";

function open(options?, name = "tool.js") {
  const tool = connectWorker(fixture(`tools/${name}`), options);
  onTestFinished(() => tool[Symbol.dispose]());
  return tool;
}

const ABORTED = "new Promise((resolve) => (AbortSignal.timeout(50).onabort = () => resolve()))";
/** It blocks until the worker has posted, since a worker can take any time to start. */
const UNREFERENCED_WORKER = `new Promise((resolve) => {
  const posted = new Int32Array(new SharedArrayBuffer(4));
  const source = \`const { parentPort, workerData } = require("worker_threads");
    parentPort.postMessage(0); Atomics.store(workerData, 0, 1); Atomics.notify(workerData, 0);\`;
  const { Worker } = process.getBuiltinModule("worker_threads");
  new Worker(source, { eval: true, workerData: posted }).on("message", resolve).unref();
  Atomics.wait(posted, 0, 0);
})`;

test("work that keeps no thread alive is given time, again after each spell of other work", () => {
  const tool = open();
  for (const promise of [
    ABORTED,
    "Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50).value",
    UNREFERENCED_WORKER,
    `${ABORTED}.then(() => delay(600)).then(() => ${ABORTED})`,
  ]) {
    expect(tool.run(`return ${promise}.then(() => "settled")`)).toBe("settled");
  }
});

test("a promise that nothing settles says how to keep the thread alive", () => {
  expect(() => open().never()).toThrow(/ran out of work.*setInterval/);
});

describe('the module gets "beforeExit"', () => {
  test("neither after a call has timed out, nor while a call waits for such work", () => {
    const tool = open({ timeout: 1000 });
    const isClosed = new Latch(1);
    tool.closeBeforeExit(isClosed);
    tool.run(`return ${ABORTED}`);
    expect(errorOf(() => tool.neverAfter(1100)).code).toBe("ERR_CALL_TIMEOUT");
    expect([isClosed.wait({ timeout: 700 }), tool.echo(1)]).toEqual(["timed-out", 1]);
  });

  test("once its thread has run out of work, and takes no more calls", () => {
    const tool = open();
    const isClosed = new Latch(1);
    tool.closeBeforeExit(isClosed);
    expect(() => tool.never()).toThrow(/ran out of work/);
    expect(isClosed.wait()).toBe("ok");
  });
});

test("a listener that rethrows is reported as a throw", () => {
  const tool = open();
  tool.run('process.on("uncaughtException", (error) => { throw error; })');
  expect(() => tool.throwLater()).toThrow(/its thread threw: too late/);
});

test("a full heap is seen by the probe alone, should postMessage stop returning a result", async () => {
  const { stdout, stderr } = await runScript(`
    import { connectWorker } from "thread-completion/node";
    const { postMessage } = MessagePort.prototype;
    MessagePort.prototype.postMessage = function (...args) { postMessage.apply(this, args); };
    const worker = { resourceLimits: { maxOldGenerationSizeMb: 32, maxYoungGenerationSizeMb: 4 } };
    const tool = connectWorker(${JSON.stringify(fixture("tools/tool.js"))}, { worker });
    try { tool.fillHeap(); } catch ({ cause }) { console.log(cause.code); }`);
  expect(stdout, stderr).toBe("ERR_WORKER_OUT_OF_MEMORY\n");
});

test("workerData that cannot be cloned is refused at once, and a transferred port arrives", () => {
  expect(() => open({ worker: { workerData: () => {} } })).toThrow(/could not be cloned/);
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const tool = open({ worker: { workerData: port2, transferList: [port2] } });
  const source = 'return process.getBuiltinModule("worker_threads").workerData.constructor.name';
  expect(tool.run(source)).toBe("MessagePort");
});

test("a thread ends once its client and every function taken from it have been collected", async () => {
  const { stdout, stderr } = await runScript(
    `import { setImmediate as turn } from "node:timers/promises";
    import { connectWorker } from "thread-completion/node";
    const live = new Set();
    process.on("worker", (worker) => live.add(worker.on("exit", () => live.delete(worker))));
    const open = () => connectWorker(${JSON.stringify(fixture("tools/tool.js"))}, { restart: true });
    const collectUntil = async (count) => { do { await turn(); gc(); } while (live.size > count); };
    let echo;
    (() => { ({ echo } = open()); for (const _ of [1, 2, 3]) open().echo(1); })();
    await collectUntil(1);
    console.log(live.size, echo("kept"));
    echo = undefined;
    await collectUntil(0);`,
    { flags: ["--expose-gc"] },
  );
  expect(stdout, stderr).toBe("1 kept\n");
});

describe("with restart", () => {
  test("the fresh thread serves every later call", () => {
    const tool = open({ restart: true });
    errorOf(() => tool.exit(1));
    expect(tool.thread()).toBe(tool.thread());
  });

  test.each([
    ["exit", /exited with code 2/],
    ["throwLater", /too late/],
  ])("%s() throws, and the next call has a fresh thread", (name, message) => {
    const tool = open({ restart: true, worker: { workerData: 5 } });
    const first = tool.thread();
    expect(() => tool[name](2)).toThrow(message);
    expect([tool.thread() > first, tool.where().workerData]).toEqual([true, 5]);
  });

  test("a call that times out ends its thread, and is not repeated", () => {
    const tool = open({ restart: true, timeout: 1500 });
    const turns = sharedInts(1);
    expect(errorOf(() => tool.spin(turns)).code).toBe("ERR_CALL_TIMEOUT");
    tool.echo(1);
    const before = Atomics.load(turns, 0);
    tool.after(20);
    expect([before !== 0, Atomics.load(turns, 0)]).toEqual([true, before]);
  });

  test("an error of the function or of its arguments keeps the thread", () => {
    const tool = open({ restart: true });
    const first = tool.thread();
    expect(() => tool.raise({ code: "ERR_CALL_TIMEOUT" })).toThrow();
    expect(() => tool.echo(() => {})).toThrow(/cannot take/);
    expect(tool.thread()).toBe(first);
  });

  test.each(["a live thread", "a dead thread"])("nothing starts after disposing of %s", (state) => {
    const tool = open({ restart: true });
    if (state === "a dead thread") errorOf(() => tool.exit(1));
    tool[Symbol.dispose]();
    for (const _ of [1, 2]) expect(() => tool.echo(1)).toThrow(/disposed of/);
  });

  test.each([
    [{ restart: 1 }, /restart must be a boolean/],
    [{ restart: true, worker: { transferList: [new ArrayBuffer(1)] } }, /worker.transferList/],
  ])("%j is refused", (options, message) => {
    expect(() => open(options)).toThrow(message);
  });
});
