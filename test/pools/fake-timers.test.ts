// A user's test has turned on fake timers, which replace both the globals and the exports of node:timers.

import { describe, expect, test } from "vitest";
import { fixture, runScript } from "../support/index.js";

const LOADERS = { ESM: "await import", CommonJS: "createRequire(import.meta.url)" };

describe.each(Object.entries(LOADERS))("under fake timers, in %s,", (_, load) => {
  async function outputOf(source) {
    const { stdout } = await runScript(`
      import { once } from "node:events";
      import { createRequire } from "node:module";
      import { mock } from "node:test";
      import { Worker } from "node:worker_threads";
      const { Piscina } = await import(process.env.PISCINA ?? "piscina");
      const { poolMap, poolStream } = ${load}("thread-completion/piscina");
      const { serve } = ${load}("thread-completion/node");
      const filename = ${JSON.stringify(fixture("pipeline-tasks.js"))};
      const createPool = (options) => new Piscina({ filename, maxThreads: 1, execArgv: [], ...options });
      mock.timers.enable();
      ${source}
      process.exit();`);
    return stdout.trim();
  }

  test("a map yields each result while its source is silent", async () => {
    const output = await outputOf(`
      let onResult;
      async function* source() {
        for (let item = 0; item < 20; item++) {
          const yielded = new Promise((resolve) => (onResult = resolve));
          yield item;
          await yielded;
        }
      }
      let sum = 0;
      for await (const result of poolMap(createPool(), source())) onResult((sum += result));
      console.log(sum);`);
    expect(output).toBe("190");
  });

  test("a map waits for room in a full queue", async () => {
    const output = await outputOf(`
      const pool = createPool({ maxQueue: 1 });
      pool.run("queued").catch(() => {});
      pool.run("queued").catch(() => {});
      for await (const result of poolMap(pool, ["mapped"])) console.log(result);`);
    expect(output).toBe("mapped");
  });

  test("a break ends a task that does not stop", async () => {
    const output = await outputOf(`
      for await (const number of poolStream(createPool(), "hang", { name: "end" })) if (number === 2) break;
      console.log("left");`);
    expect(output).toBe("left");
  });

  test("a map gets a thread after the pool has lost its last", async () => {
    const output = await outputOf(`
      const pool = createPool({ minThreads: 0 });
      const context = { others: { exit: true } };
      poolMap(pool, [0], { name: "obey", context }).next().catch(() => {});
      for await (const result of poolMap(pool, ["mapped"])) console.log(result);`);
    expect(output).toBe("mapped");
  });

  test("a service answers", async () => {
    const output = await outputOf(`
      const body = \`const { parentPort, workerData } = require("node:worker_threads");
        const { echo } = require("thread-completion/node").connect(workerData);
        for (let count = 0; count < 2000; count++) echo(count);
        parentPort.postMessage(echo("answered"));\`;
      const workerData = serve({ echo: (value) => value });
      console.log(...(await once(new Worker(body, { eval: true, workerData, execArgv: [] }), "message")));`);
    expect(output).toBe("answered");
  });
});
