// Workers block for functions that another thread serves.

import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { CompletionFailedError, Latch } from "thread-completion";
import { connect, failOnExit, serve } from "thread-completion/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import {
  createPool,
  errorOf,
  fixture,
  raiseFlag,
  runScript,
  sharedInts,
  until,
  wordsOf,
} from "../support/index.js";

function serveToPool(functions, threads = 2) {
  const service = serve(functions, { name: "cache" });
  onTestFinished(() => service.close());
  const pool = createPool({
    filename: fixture("calling-task.js"),
    workerData: service.handle,
    minThreads: threads,
    maxThreads: threads,
  });
  return { service, call: (...request) => pool.run(request) };
}

/** Runs `body` on a new thread, with `connect`, `serve` and `data` in scope. */
function startWorker(body, data?) {
  const prelude = `const { connect, serve } = require("thread-completion/node");
    const { parentPort, workerData: data } = require("node:worker_threads");`;
  const worker = new Worker(prelude + body, { eval: true, workerData: data });
  onTestFinished(() => worker.terminate());
  return worker;
}

describe("a pool's workers", () => {
  test("call an instance's methods, and nothing that all objects have", async () => {
    class Cache extends Map {
      async lookup(key) {
        return this.get(key);
      }
    }
    const { call } = serveToPool(new Cache([["a", 1]]));
    expect(await Promise.all([call("lookup", "a"), call("has", "b")])).toEqual([1, false]);
    for (const name of ["constructor", "hasOwnProperty", "__proto__", "__defineGetter__", "size"]) {
      await expect(call(name)).rejects.toThrow(`no function "${name}"`);
    }
  });

  test("pass keys and blobs both ways, in first calls too, beside a caller that stays blocked", async () => {
    const { service, call } = serveToPool({ echo: (value) => value });
    const source = `const api = connect(data);
      const key = require("node:crypto").createSecretKey(Buffer.from("key"));
      const sizes = Array.from({ length: 100 }, () => api.echo(key).symmetricKeySize + api.echo(new Blob(["ab"])).size);
      parentPort.postMessage(new Set(sizes));
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`;
    for (const _ of ["first", "second"])
      expect(await once(startWorker(source, service), "message")).toEqual([new Set([5])]);
    expect(await call("echo", 1)).toBe(1);
  });

  test("are not delayed by another's slow call", async () => {
    const [started, mayEnd] = [new Latch(1), new Latch(1)];
    const { call } = serveToPool({
      slow: () => started.countDown() ?? mayEnd.waitAsync(),
      quick: () => "quick",
    });
    const slow = call("slow");
    await started.waitAsync();
    expect(await call("quick")).toBe("quick");
    mayEnd.countDown();
    expect(await slow).toBe("ok");
  });

  test("get the answer of a call that outlasts its line, and go on", async () => {
    const { call } = serveToPool({ after: delay }, 1);
    expect([await call("after", 1200, "slow"), await call("after", 0, "next")]).toEqual([
      "slow",
      "next",
    ]);
  });

  test("throw from present and future calls once it is closed", async () => {
    const started = new Latch(1);
    const { service, call } = serveToPool({ never: () => new Promise(() => started.countDown()) });
    const present = call("never");
    await started.waitAsync();
    service[Symbol.dispose]();
    await expect(present).rejects.toThrow('Service "cache" failed: it was closed');
    await expect(call("never")).rejects.toThrow("it was closed");
  });

  test("start no function once it is closed, though the request was there", async () => {
    const write = vi.fn();
    const service = serve({ write });
    const flag = sharedInts(2);
    const source = `const api = connect(data.service, { timeout: 20 });
      for (;;) try { api.write(); break; } catch {}
      parentPort.postMessage("connected");
      Atomics.wait(data.flag, 0, 0);
      try { api.write(); } catch {}
      Atomics.store(data.flag, 1, 1);
      Atomics.notify(data.flag, 1);`;
    const worker = startWorker(source, { service, flag });
    await once(worker, "message");
    write.mockClear();
    raiseFlag(flag);
    Atomics.wait(flag, 1, 0);
    service.close();
    await once(worker, "exit");
    expect(write).not.toHaveBeenCalled();
  });

  test("are answered under fake timers", async () => {
    const { call } = serveToPool({ echo: (value) => value }, 1);
    await call("echo", 1);
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    for (let value = 0; value < 200; value++) expect(await call("echo", value)).toBe(value);
  });
});

test("a call to the calling thread throws at once", () => {
  const service = serve({ lookup: () => 1 });
  expect(() => connect(service).lookup()).toThrow(/on this thread.*call lookup\(\) directly/);
  service.close();
});

describe("when the serving thread ends", () => {
  async function connectToWorker() {
    const worker = startWorker(`
      setInterval(() => {}, 1e6);
      const late = () => new Promise(() => setImmediate(() => { throw new RangeError("broke"); }));
      const rethrow = () => process.on("uncaughtException", (error) => { throw error; }) && late();
      parentPort.postMessage(serve({ late, rethrow, exit: () => process.exit(0), spin(flag) { flag[0] = 1; for (;;); } }));`);
    worker.on("error", () => {});
    const [service] = await once(worker, "message");
    return { worker, service, api: connect(service) };
  }

  test.each([
    ["late", /worker \d+ threw: broke$/],
    ["exit", /exited with code 0$/],
    ["rethrow", /worker \d+ threw: broke$/],
  ])("by %s(), a blocked caller hears of it", async (name, message) => {
    const { api } = await connectToWorker();
    for (const error of [errorOf(api[name]), errorOf(api[name])]) {
      expect([error instanceof CompletionFailedError, error.message]).toEqual([
        true,
        expect.stringMatching(message),
      ]);
    }
  });

  test.each(["during a call", "before the first call"])(
    "by terminate() %s, a caller finds out by itself",
    async (when) => {
      const { worker, service } = await connectToWorker();
      const flag = sharedInts(1);
      if (when !== "during a call") await worker.terminate();
      const caller = startWorker("connect(data.service).spin(data.flag)", { service, flag });
      const failed = once(caller, "error");
      if (when === "during a call") await until(() => Atomics.load(flag, 0));
      await worker.terminate();
      expect((await failed)[0].message).toMatch(/^Service failed: worker \d+ was terminated/);
    },
  );

  test("by terminate(), failOnExit tells its callers", async () => {
    const { worker, service } = await connectToWorker();
    const flag = sharedInts(1);
    failOnExit(worker, service.handle);
    const caller = startWorker("connect(data.service).spin(data.flag)", { service, flag });
    await until(() => Atomics.load(flag, 0));
    worker.terminate();
    expect((await once(caller, "error"))[0].message).toMatch(
      /^Service failed: worker \d+ exited with code 1/,
    );
  });
});

test("under a flood from three callers, each is served and timers keep running", async () => {
  const counts = [0, 0, 0];
  let sinceTimer = 0;
  let most = 0;
  const service = serve({
    work(caller) {
      counts[caller]++;
      most = Math.max(most, ++sinceTimer);
      for (const end = performance.now() + 0.5; performance.now() < end; );
    },
  });
  const timer = setInterval(() => (sinceTimer = 0), 1);
  for (const caller of counts.keys()) {
    startWorker("for (const api = connect(data.service); ; ) api.work(data.caller)", {
      service,
      caller,
    }).on("error", () => {});
  }
  await until(() => Math.min(...counts) > 200);
  clearInterval(timer);
  service.close();
  // 20 ms of work.
  expect(most).toBeLessThan(40);
});

test("what callers that have come and gone held is freed, timers included", async () => {
  const { stdout, stderr } = await runScript(
    `import { createHook } from "node:async_hooks";
    import { once } from "node:events";
    import { Worker } from "node:worker_threads";
    import { serve } from "thread-completion/node";
    const open = new Set();
    const service = serve({ echo: (value) => value, never: () => new Promise(() => void worker.terminate()) });
    createHook({ init: (id, type) => /MESSAGEPORT|Timeout/.test(type) && open.add(id), destroy: (id) => open.delete(id) }).enable();
    const source = \`const { connect } = require("thread-completion/node");
      const { workerData: service } = require("node:worker_threads");
      for (let count = 0; count < 2000; count++) connect(service).echo(count);
      connect(service).never();\`;
    let worker;
    for (let count = 0; count < 5; count++) {
      worker = new Worker(source, { eval: true, workerData: service, execArgv: [] });
      await once(worker, "exit");
    }
    while (open.size > 0) await new Promise(setImmediate);
    console.log("freed");`,
  );
  expect(stdout, stderr).toBe("freed\n");
});

test.each([
  [
    "the function never returns, after a large answer",
    "api.large(); try { api.never(); } catch {}",
  ],
  ["the caller opens line after line", "for (const _ of [1, 2]) try { api.never(); } catch {}"],
])(
  "no port stays open on either side, and a closed service is freed, when %s",
  async (_, calls) => {
    const untilFreed = `const open = new Set();
    require("node:async_hooks").createHook({
      init: (id, type) => type === "MESSAGEPORT" && open.add(id),
      destroy: (id) => open.delete(id),
    }).enable();
    async function untilFreed(isFreed = () => true) {
      do { await new Promise(setImmediate); gc(); await new Promise(setImmediate); } while (open.size > 0 || !isFreed());
    }`;
    const caller = `${untilFreed}
    const { connect } = require("thread-completion/node");
    const { workerData: service } = require("node:worker_threads");
    const api = { large: connect(service).large, never: connect(service, { timeout: 50 }).never };
    ${calls}
    untilFreed();`;
    const { stdout, stderr } = await runScript(
      `import { once } from "node:events";
    import { createRequire } from "node:module";
    import { Worker } from "node:worker_threads";
    import { serve } from "thread-completion/node";
    const require = createRequire(import.meta.url);
    ${untilFreed}
    const functions = new WeakRef({ large: () => new Uint8Array(1e5), never: () => new Promise(() => {}) });
    await (async () => {
      const service = serve(functions.deref());
      await once(new Worker(${JSON.stringify(caller)}, { eval: true, workerData: service, execArgv: [] }), "exit");
      service.close();
      globalThis.handle = service.handle;
    })();
    await untilFreed(() => !functions.deref());
    console.log("freed");`,
      { flags: ["--expose-gc"] },
    );
    expect(stdout, stderr).toBe("freed\n");
  },
);

test("a service does not keep its thread alive", async () => {
  const worker = new Worker('require("thread-completion/node").serve({})', { eval: true });
  expect(await once(worker, "exit")).toEqual([0]);
  expect((await runScript('(await import("thread-completion/node")).serve({})')).code).toBe(0);
});

test.each([
  [() => serve(), /needs an object, a module or an instance/],
  [() => serve(Promise.resolve({})), /got Promise/],
  [() => serve(async () => {}), /got AsyncFunction/],
  [() => serve({}, { name: 1 }), /name must be a string/],
  [() => connect(new Latch(1)), /needs the handle of a service.*got Latch/],
  [() => connect(), /got undefined/],
  [() => connect(JSON.parse(JSON.stringify(serve({})))), /not as JSON/],
])("bad call %# is refused", (call, message) => {
  expect(call).toThrow(message);
});

test("a service of another version is refused by name", () => {
  using service = serve({});
  wordsOf({ handle: service.handle.gate })[0]--;
  expect(() => connect(service.handle)).toThrow(/layout version \d+, not \d+. Use one version/);
});

test("the other copy of this version can call a service", async () => {
  using service = serve({ double: (number) => 2 * number });
  const worker = new Worker(
    `const { parentPort, workerData } = require("node:worker_threads");
    parentPort.postMessage(require("thread-completion/node").connect(workerData).double(21));`,
    { eval: true, workerData: service.handle },
  );
  expect(await once(worker, "message")).toEqual([42]);
});
