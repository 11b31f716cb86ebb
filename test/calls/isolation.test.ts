// One call does not affect another, and one service leaves nothing behind for the next.

import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { serve } from "thread-completion/node";
import { expect, onTestFinished, test } from "vitest";
import { createPool, fixture } from "../support/index.js";

/** Serves `functions` to a worker that runs `body` with `api` in scope, and gives what it returns. */
async function callFromWorker(functions, body) {
  const service = serve(functions);
  onTestFinished(() => service.close());
  const worker = new Worker(
    `const { parentPort, workerData } = require("node:worker_threads");
    const api = require("thread-completion/node").connect(workerData);
    parentPort.postMessage((() => { ${body} })());`,
    { eval: true, workerData: service },
  );
  onTestFinished(() => worker.terminate());
  return (await once(worker, "message"))[0];
}

test("a hook that calls the service at any point of a large call changes neither answer", async () => {
  const body = `const answers = new Set();
    let isInHook = false;
    const init = () => {
      if (isInHook) return;
      isInHook = true;
      answers.add(api.log("y".repeat(500)));
      isInHook = false;
    };
    api.log("");
    const hook = require("node:async_hooks").createHook({ init }).enable();
    const rows = Array(20_000).fill("row");
    for (let count = 0; count < 40; count++) answers.add(api.save(rows));
    hook.disable();
    answers.delete("logged 500");
    return [...answers];`;
  const functions = {
    save: ({ length }) => `saved ${length}`,
    log: ({ length }) => `logged ${length}`,
  };
  expect(await callFromWorker(functions, body)).toEqual(["saved 20000"]);
});

test("a call that is made while another awaits its answer leaves that answer alone", async () => {
  const body = `const { postMessage } = BroadcastChannel.prototype;
    let inner;
    BroadcastChannel.prototype.postMessage = function (message) {
      inner ??= api.echo("inner");
      postMessage.call(this, message);
    };
    return [api.echo("x".repeat(1e5)).length, inner, api.echo("next")];`;
  expect(await callFromWorker({ echo: (value) => value }, body)).toEqual([1e5, "inner", "next"]);
});

test("a store that one call enters is not seen by the next", async () => {
  const storage = new AsyncLocalStorage();
  onTestFinished(() => storage.disable());
  function swap(user) {
    const before = storage.getStore();
    storage.enterWith(user);
    return before ?? "nobody";
  }
  const seen = await callFromWorker(
    { swap },
    'return ["a", "b", "c"].map((user) => api.swap(user))',
  );
  expect(seen).toEqual(["nobody", "nobody", "nobody"]);
});

test("a large answer arrives after the serving thread has closed its idle port", async () => {
  const slow = () => new Promise((resolve) => setTimeout(resolve, 1300, new Blob(["ab"])));
  expect(await callFromWorker({ slow }, "return api.slow().size")).toBe(2);
});

test("a Piscina thread opens no port for each service that it calls", async () => {
  const pool = createPool({ filename: fixture("service-task.js"), minThreads: 1, maxThreads: 1 });
  const counts = new Set();
  for (let task = 0; task < 200; task++) {
    const service = serve({ echo: (value) => value });
    const { ports, sizes } = await pool.run(service.handle);
    service.close();
    expect(sizes).toEqual([1e5, 3]);
    counts.add(ports);
  }
  expect(counts.size).toBe(1);
});
