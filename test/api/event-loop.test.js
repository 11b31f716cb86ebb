import { getEventListeners } from "node:events";
import { Completion } from "thread-completion";
import { expect, test } from "vitest";
import { queue, runScript, threads } from "../support/index.js";

test("a pending waitAsync keeps the process alive, and a settled one does not", async () => {
  const { code, stdout } = await runScript(`
    const ready = new Completion();
    setTimeout(() => ready.complete(), 700).unref();
    ready.waitAsync({ timeout: 3_600_000 }).then((result) => {
      console.log(result);
      setTimeout(() => console.log("held"), 300).unref();
    });`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "ok\n" });
});

test("so does one that follows straight on another", async () => {
  const { code, stdout } = await runScript(`
    const ready = new Completion();
    const first = ready.waitAsync();
    ready.complete();
    await first;
    console.log(await ready.waitAsync({ timeout: 100 }));`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "timed-out\n" });
});

test("a thread's own completion settles its async wait without a turn of the event loop", async () => {
  const ready = new Completion();
  const wait = ready.waitAsync();
  ready.complete();
  expect(await Promise.race([wait, "later"])).toBe("ok");
});

test("it keeps a worker alive too", async () => {
  const { code, stdout } = await runScript(`
    import { Worker } from "node:worker_threads";
    const ready = new Completion();
    const source = \`
      const { workerData, parentPort } = require("node:worker_threads");
      require("thread-completion").Completion.from(workerData).waitAsync()
        .then((result) => parentPort.postMessage(result));\`;
    new Worker(source, { eval: true, workerData: ready, execArgv: [] }).on("message", console.log);
    while (ready.waiting === 0);
    setTimeout(() => ready.complete(), 100);`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "ok\n" });
});

test("waits that time out, abort or fail hold nothing", async () => {
  const { code, stdout } = await runScript(`
    const [ready, controller] = [new Completion(), new AbortController()];
    console.log(await ready.waitAsync({ timeout: 1 }));
    const waits = [ready.waitAsync({ signal: controller.signal }), ready.waitAsync()];
    controller.abort();
    ready.fail();
    for (const { reason } of await Promise.allSettled(waits)) console.log(reason.name);`);
  expect({ code, stdout }).toEqual({
    code: 0,
    stdout: "timed-out\nAbortError\nCompletionFailedError\n",
  });
});

test("an aborted wait does not absorb the next waiter's wake-up", async () => {
  const ready = new Completion();
  const [thread] = await threads(1);
  // Were the periodic wake-up doing the work, this many rounds would outlast the test.
  for (let round = 0; round < 200; round++) {
    const controller = new AbortController();
    const aborted = ready.waitAsync({ signal: controller.signal });
    controller.abort("why");
    await expect(aborted).rejects.toBe("why");
    const { result } = await queue(thread, ready);
    ready.complete();
    expect(await result).toBe("ok");
  }
});

test("memory stays flat over aborted waits", async () => {
  const { stdout } = await runScript(
    `const ready = new Completion();
    ready.waitAsync().then(() => {});
    const alone = new Completion();
    async function abortMany() {
      for (let count = 0; count < 20_000; count++) {
        const controller = new AbortController();
        const waits = [ready, alone].map((one) => one.waitAsync({ signal: controller.signal, timeout: 1e6 }));
        controller.abort(0);
        await Promise.allSettled(waits);
        if (count % 100 === 0) await new Promise(setImmediate);
      }
      gc();
      return process.memoryUsage().heapUsed;
    }
    const before = await abortMany();
    console.log((await abortMany()) - before);
    ready.complete();`,
    { flags: ["--expose-gc"] },
  );
  // Under 10 bytes a wait; any object kept for each would be more.
  expect(Number.parseInt(stdout, 10)).toBeLessThan(400_000);
});

test("many waits share one listener on a signal, and remove it", async () => {
  const ready = new Completion();
  const { signal } = new AbortController();
  const waits = Array.from({ length: 50 }, () => ready.waitAsync({ signal }));
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  ready.complete(50);
  await Promise.all(waits);
  expect(getEventListeners(signal, "abort")).toHaveLength(0);
});

test("deadlines and recovery work when every clock stands still", async () => {
  const { code, stdout } = await runScript(`
    import { createRequire } from "node:module";
    import { Worker } from "node:worker_threads";
    process.uptime = performance.now = Date.now = () => 5;
    const ready = new (createRequire(process.cwd() + "/")("thread-completion").Completion)();
    console.log(ready.wait({ timeout: 20 }), await ready.waitAsync({ timeout: 20 }));
    const source = \`require("thread-completion").Completion.from(require("node:worker_threads").workerData).wait()\`;
    const worker = new Worker(source, { eval: true, workerData: ready, execArgv: [] });
    while (ready.waiting === 0);
    await worker.terminate();
    ready.complete();
    console.log(ready.wait());`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "timed-out timed-out\nok\n" });
});

test("a wait with ref: false settles as usual, but keeps nothing alive", async () => {
  const { code, stdout } = await runScript(`
    const lineLogged = new Completion();
    const report = (name) => (result) => console.log(name, result);
    lineLogged.waitAsync({ ref: false }).then(report("first"));
    for (const never of [lineLogged, new Latch(1), new Barrier(2)]) {
      never.waitAsync({ ref: false, timeout: 3_600_000 }).then(report("never"));
    }
    lineLogged.complete();
    lineLogged.waitAsync({ timeout: 50 }).then(report("held"));`);
  expect({ code, stdout }).toEqual({ code: 0, stdout: "first ok\nheld timed-out\n" });
});

test("a ref that cannot work is refused by name", async () => {
  expect(() => new Completion().wait({ ref: false })).toThrow(/ref is an option of waitAsync/);
  await expect(new Completion().waitAsync({ ref: 0 })).rejects.toThrow(/ref must be a boolean/);
});
