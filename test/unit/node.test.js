import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { Barrier, Completion, Latch } from "thread-completion";
import { declareCompletion, failOnExit } from "thread-completion/node";
import { describe, expect, test } from "vitest";
import { tablesLoaded } from "../fixtures/declared.js";
import { createPool, fixture, queue, threads, until } from "../support/index.js";

const start = (source) => new Worker(source, { eval: true });

describe("declareCompletion", () => {
  test("a module gives the same completion in a plain worker and in Piscina", async () => {
    const worker = start(`
      import(${JSON.stringify(pathToFileURL(fixture("declared.js")))})
        .then((module) => require("node:worker_threads").parentPort.postMessage(module.default()))`);
    const task = createPool({ filename: fixture("declared.js") }).run();
    await until(() => tablesLoaded.waiting === 2);
    declareCompletion("tables loaded")[Symbol.dispose]();
    declareCompletion("tables loaded").complete(2);
    expect([await once(worker, "message"), await task]).toEqual([["ok"], "ok"]);
  });

  test("a worker that did not inherit the name throws and names it", async () => {
    const worker = start('require("thread-completion/node").declareCompletion("too late")');
    declareCompletion("too late");
    expect((await once(worker, "error"))[0].message).toMatch(/did not inherit.*"too late"/);
  });

  test.each(["", undefined, 5])("%j is not a name", (name) => {
    expect(() => declareCompletion(name)).toThrow(TypeError);
  });
});

describe("failOnExit", () => {
  test.each([
    ["throws while loading", 'throw new Error("bad config")', /threw: bad config/],
    ["throws a non-error", "throw null", /threw: null/],
    ["exits with a code", "process.exit(7)", /exited with code 7/],
  ])("a worker that %s releases those who wait for it", async (_, source, message) => {
    const targets = [new Completion(), new Latch(1), new Barrier(2)];
    const blocked = await queue((await threads(1))[0], targets[0]);
    failOnExit(start(source), ...targets);
    await expect(blocked.result).rejects.toThrow(message);
    for (const target of targets) expect(() => target.wait()).toThrow(message);
  });

  test("a worker that is terminated, or was gone already, fails them", async () => {
    const [watched, late] = [new Completion(), new Completion()];
    const [{ worker }] = await threads(1);
    failOnExit(worker, watched);
    await worker.terminate();
    failOnExit(worker, late);
    expect(() => watched.wait()).toThrow(/exited with code 1/);
    expect(() => late.wait()).toThrow(/already exited/);
  });

  test("a clean exit, or one that is no longer watched, changes nothing", async () => {
    const ready = new Completion();
    const [clean, unwatched] = [start(""), start("process.exit(1)")];
    failOnExit(clean, ready);
    failOnExit(unwatched, ready)();
    await Promise.all([once(clean, "exit"), once(unwatched, "exit")]);
    expect(ready.snapshot().state).toBe("not-done");
  });

  test("misuse is refused by name", () => {
    const ready = new Completion();
    expect(() => failOnExit(ready)).toThrow(/needs a Worker/);
    expect(() => failOnExit(start(""))).toThrow(/to fail/);
    expect(() => failOnExit(start(""), ready.handle)).toThrow(/not handles/);
  });
});
