// What tells threads and objects apart, in a program whose tests have fixed chance and time.

import { Completion } from "thread-completion";
import { expect, test } from "vitest";
import { ID } from "../../src/core/memory/layout.ts";
import { runScript, wordsOf } from "../support/index.js";

test("using the package leaves the sequence of Math.random alone", async () => {
  const { stdout } = await runScript(`
    let calls = 0;
    Math.random = () => ++calls / 10;
    new Completion().wait({ timeout: 1 });
    console.log(Math.random());`);
  expect(stdout).toBe("0.1\n");
});

test("threads differ in salt and serial, with no crypto, one seed and a stopped clock", async () => {
  const { stdout } = await runScript(`
    import { once } from "node:events";
    import { Worker } from "node:worker_threads";
    const source = \`
      Object.defineProperty(globalThis, "crypto", { value: undefined });
      Object.defineProperty(performance, "timeOrigin", { value: 0 });
      Math.random = process.uptime = performance.now = () => 0.5;
      const { handle } = new (require("thread-completion").Completion)();
      require("node:worker_threads").parentPort.postMessage([...new Int32Array(handle.buffer, ${ID * 4}, 2)]);\`;
    const idOf = async () => (await once(new Worker(source, { eval: true, execArgv: [] }), "message"))[0];
    console.log(JSON.stringify([await idOf(), await idOf()]));`);
  const [[salt, serial], [otherSalt, otherSerial]] = JSON.parse(stdout);
  expect(salt).not.toBe(otherSalt);
  // A tag is the low 22 bits, and each wait takes a few.
  expect(Math.abs(((serial - otherSerial) << 10) >> 10)).toBeGreaterThan(10_000);
});

test("waits use up no object ids, so that a long run cannot make two objects share one", () => {
  const idOf = (object) => wordsOf(object)[ID + 1];
  const first = new Completion();
  for (let count = 0; count < 5; count++) first.wait({ timeout: 0.1 });
  expect((idOf(new Completion()) - idOf(first)) | 0).toBe(1);
});

test("two copies in one thread draw different salts, and Node loads no crypto for that", async () => {
  const { stdout } = await runScript(`
    import { createRequire } from "node:module";
    Object.defineProperty(globalThis, "crypto", { get: () => console.log("crypto") });
    const Other = createRequire(import.meta.url)("thread-completion").Completion;
    const salts = [Completion, Other].map((Kind) => new Int32Array(new Kind().handle.buffer)[${ID}]);
    console.log(new Set(salts).size);`);
  expect(stdout).toBe("2\n");
});
