import { once } from "node:events";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { Barrier, Channel, Completion, Interrupt, Latch } from "thread-completion";
import { declareCompletion, failOnExit } from "thread-completion/node";
import { describe, expect, test } from "vitest";
import { tablesLoaded } from "../fixtures/declared.js";
import { createPool, fixture, queue, runScript, threads, until } from "../support/index.js";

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
    [
      "throws a numeric message",
      'throw Object.assign(Error("x"), { message: 404 })',
      /threw: 404$/,
    ],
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

  test("a worker that is terminated at any point of its start fails them", async () => {
    const reasons = new Set();
    // Each is given longer, until one has come online.
    for (let turns = 0; !reasons.has("exited with code 1") || turns < 2; turns++) {
      const ready = new Completion();
      const worker = start("setInterval(() => {}, 1000)");
      failOnExit(worker, ready);
      for (let turn = 0; turn < turns ** 3; turn++) await new Promise(setImmediate);
      await worker.terminate();
      expect(() => ready.tryWait()).toThrow(/terminated while it started|exited with code 1/);
      reasons.add(await ready.waitAsync().catch(({ reason }) => reason.replace(/worker \d+ /, "")));
    }
  });

  test("a clean exit fails them only with anyExit, however late the watch begins", async () => {
    const [lenient, strict, released] = [new Completion(), new Latch(1), new Latch(0)];
    const worker = start('require("node:worker_threads").parentPort.once("message", () => {})');
    await once(worker, "online");
    failOnExit(worker, lenient, undefined);
    failOnExit(worker, lenient, { anyExit: false });
    failOnExit(worker, strict, released, { anyExit: true });
    worker.postMessage("go");
    await expect(strict.waitAsync()).rejects.toThrow(/exited with code 0/);
    expect([lenient.tryWait(), released.tryWait()]).toEqual([false, true]);
  });

  test.each([
    ['require("node:fs").readFileSync("")', { name: "Error", code: "ENOENT" }],
    ['throw new RangeError("bad config")', { name: "RangeError", message: "bad config" }],
    ["throw { status: 503 }", undefined],
  ])("after `%s`, waiters can tell what ended the worker", async (source, cause) => {
    const ready = new Completion();
    failOnExit(start(source), ready);
    const error = await ready.waitAsync().catch((error) => error);
    expect(error.reason).toMatch(/^worker \d+ threw: .*(ENOENT|bad config|status: 503)/);
    expect(error.cause).toEqual(cause && expect.objectContaining(cause));
  });

  test.each([
    ["ready.completeAll()", /Warning: worker 1 threw.*\nRangeError: late\n +at /s],
    ["ready.complete()", /Warning: worker 1 threw/],
    ["ready.waitAsync().catch(() => {})", /^$/],
  ])("a crash after `%s` leaves a trace, and the process lives", async (before, stderr) => {
    const ended = await runScript(`
      import { Worker } from "node:worker_threads";
      import { failOnExit } from "thread-completion/node";
      const ready = new Completion();
      failOnExit(new Worker("throw new RangeError('late')", { eval: true, execArgv: [] }), ready);
      ${before};`);
    expect(ended).toMatchObject({ code: 0, stderr: expect.stringMatching(stderr) });
  });

  test("the exit that follows an error does not undo a reinit", async () => {
    const [worker, ready] = [start("throw 1"), new Completion()];
    failOnExit(worker, ready);
    worker.on("error", () => ready.reinit());
    const failure = ready.waitAsync().catch(({ reason }) => reason);
    await new Promise((resolve) => worker.on("exit", resolve));
    expect([await failure, ready.snapshot().state]).toEqual([
      expect.stringMatching(/threw: 1/),
      "not-done",
    ]);
  });

  test("a clean exit spares a channel that only other threads have sent on", async () => {
    const [worker, jobs] = [start(""), new Channel()];
    jobs.send(1);
    failOnExit(worker, jobs);
    await once(worker, "exit");
    expect(jobs.snapshot().state).toBe("done");
  });

  test("misuse is refused by name", () => {
    const ready = new Completion();
    expect(() => failOnExit(start(""), { anyExit: true })).toThrow(/to fail/);
    expect(() => failOnExit(start(""), [ready])).toThrow(/targets to fail/);
    expect(() => failOnExit(start(""), ready, { anyexit: true })).toThrow(/option "anyexit"/);
    expect(() => failOnExit(start(""), ready, { anyExit: 1 })).toThrow(/anyExit must be/);
    expect(() => failOnExit(ready)).toThrow(/needs a Worker/);
    expect(() => failOnExit(start(""))).toThrow(/to fail/);
    expect(() => failOnExit(start(""), ready, 5)).toThrow(/or their handles; got number/);
    expect(() => failOnExit(start(""), new Interrupt(ready).handle)).toThrow(/got Interrupt/);
    expect(() => failOnExit(start(""), JSON.parse(JSON.stringify(ready)))).toThrow(/unshared/);
  });

  test("it takes handles and posted instances", async () => {
    const targets = [new Completion(), new Latch(1), new Barrier(2)];
    failOnExit(start("process.exit(7)"), targets[0].handle, ...structuredClone(targets.slice(1)));
    for (const target of targets) await expect(target.waitAsync()).rejects.toThrow(/code 7/);
  });
});
