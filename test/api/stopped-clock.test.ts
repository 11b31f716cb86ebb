// A user's tests have stubbed both of the host's clocks, so only sleeps can tell the time.

import { expect, test } from "vitest";
import { fixture, runScript } from "../support/index.js";

const PRELUDE = `
  import { once } from "node:events";
  import { createRequire } from "node:module";
  import { Worker } from "node:worker_threads";
  import { SharedValue } from "thread-completion";
  import { connect, connectWorker, serve } from "thread-completion/node";
  const require = createRequire(import.meta.url);
  function stopClock() {
    process.uptime = () => 0;
    performance.now = () => 5000;
  }
  function startWorker(body, workerData) {
    const prelude = \`const { SharedValue } = require("thread-completion");
      const { connect, serve } = require("thread-completion/node");
      const { parentPort, workerData } = require("node:worker_threads");\`;
    return new Worker(prelude + body, { eval: true, workerData, execArgv: [] });
  }
  function report(action) {
    try {
      console.log(action());
    } catch (error) {
      console.log(error.message);
    }
    process.exit();
  }`;

async function outputOf(source) {
  const { stdout, stderr } = await runScript(PRELUDE + source);
  return (stdout + stderr).trim();
}

test("a blocking wait times out behind the other copy's async wait", async () => {
  const output = await outputOf(`stopClock();
    const never = new Completion();
    never.waitAsync();
    report(() => require("thread-completion").Completion.from(never).wait({ timeout: 20 }));`);
  expect(output).toBe("timed-out");
});

test("a copy that is first used after the clock has stopped evicts nobody early", async () => {
  const output = await outputOf(`
    const never = new Completion({ graceMs: 60_000 });
    // It stays busy, so that it cannot come back once it is evicted.
    const worker = startWorker(\`require("thread-completion").Completion.from(workerData).waitAsync();
      parentPort.postMessage("queued");
      for (;;);\`, never);
    await once(worker, "message");
    const before = never.waiting;
    stopClock();
    report(() => [before, require("thread-completion").Completion.from(never).waiting]);`);
  expect(output).toBe("[ 1, 1 ]");
});

test("a call times out while it waits for the answer", async () => {
  const output = await outputOf(`stopClock();
    const tool = connectWorker(${JSON.stringify(fixture("tools/tool.js"))}, { timeout: 500 });
    report(() => tool.after(1e6));`);
  expect(output).toMatch(/^after\(\) .* has not answered in 500 ms$/);
});

test("a call times out while it waits for a busy service's attention", async () => {
  const output = await outputOf(`stopClock();
    const worker = startWorker("parentPort.postMessage(serve({})); for (;;);");
    const [service] = await once(worker, "message");
    report(() => connect(service, { timeout: 20 }).lookup());`);
  expect(output).toBe("lookup() of Service has not answered in 20 ms");
});

test("a get learns that the setter has ended", async () => {
  const output = await outputOf(`stopClock();
    const worker = startWorker(\`const setup = new SharedValue();
      setup.set(new SharedArrayBuffer(4));
      parentPort.postMessage(setup);\`);
    const [[setup]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
    report(() => SharedValue.from(setup).get());`);
  expect(output).toMatch(/the thread that set it has ended$/);
});

test("a service's event loop turns once its caller has left", async () => {
  const output = await outputOf(`stopClock();
    const service = serve({ echo: (value) => value });
    const body = "for (let i = 0; i < 1000; i++) connect(workerData).echo(i); parentPort.postMessage('done')";
    console.log(...(await once(startWorker(body, service), "message")));`);
  expect(output).toBe("done");
});

test("a flood of work that is always ready lets the event loop turn", async () => {
  const output = await outputOf(`stopClock();
    const { Piscina } = await import(process.env.PISCINA ?? "piscina");
    const { poolStream } = await import("thread-completion/piscina");
    const filename = ${JSON.stringify(fixture("pipeline-tasks.js"))};
    const pool = new Piscina({ filename, maxThreads: 1, execArgv: [] });
    let hasTurned = false;
    for await (const number of poolStream(pool, 50_000, { name: "count", capacity: 2 ** 24 })) {
      if (number === 0) {
        // The rest is all there once the task has replied, which it does without this thread's help.
        while (pool.completed === 0) await new Promise(setImmediate);
        setImmediate(() => (hasTurned = true));
      }
      if (number === 49_999) report(() => hasTurned);
    }`);
  expect(output).toBe("true");
});

test("a call reaches its own service, though each copy has made one", async () => {
  const output = await outputOf(`stopClock();
    const copies = [serve, require("thread-completion/node").serve];
    const services = copies.map((serve, index) => serve({ which: () => index }));
    const body = "parentPort.postMessage(workerData.map((service) => connect(service).which()))";
    console.log(...(await once(startWorker(body, services), "message")));`);
  expect(output).toBe("[ 0, 1 ]");
});
