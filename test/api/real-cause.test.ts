// The error that started a failure is the one that is shown.

import { inspect } from "node:util";
import { Barrier, Channel, Completion } from "thread-completion";
import { expect, test } from "vitest";
import { runScript } from "../support/index.js";

function loadTables() {
  return new RangeError("no tables");
}

test.each([
  ["fail", (barrier) => barrier.fail(loadTables())],
  ["reset", (barrier) => barrier.reset(loadTables())],
  [
    "an action",
    (barrier) =>
      barrier
        .waitAsync({
          action: () => {
            throw loadTables();
          },
        })
        .catch(() => {}),
  ],
])("after %s, printing the failure shows the original's stack", async (_, breakIt) => {
  const phaseDone = new Barrier(2);
  const failure = Barrier.from(phaseDone)
    .waitAsync()
    .catch((error) => error);
  breakIt(phaseDone);
  expect(inspect(await failure)).toMatch(/Caused by: RangeError: no tables\n +at loadTables/);
  expect((await failure).cause).toStrictEqual({ name: "RangeError", message: "no tables" });
});

test("a sender sees it too, and neither a later reason nor an earlier one is shown", async () => {
  const jobs = new Channel();
  jobs.fail(loadTables());
  jobs.fail(new RangeError("no tables"));
  expect(await jobs.sendAsync(1).catch(({ stack }) => stack)).toContain("at loadTables");
  const setupDone = new Completion();
  setupDone.fail(loadTables());
  setupDone.reinit();
  setupDone.fail("another reason");
  expect(await setupDone.waitAsync().catch(({ stack }) => stack)).not.toContain("loadTables");
});

const twoWorkers = (main) =>
  runScript(`
    import { Worker } from "node:worker_threads";
    import { failOnExit } from "thread-completion/node";
    const [jobs, results] = [new Channel(), new Channel()];
    const source = \`const jobs = require("thread-completion").Channel.from(require("node:worker_threads").workerData);
      function parseBadly() { throw new SyntaxError("bad row"); }
      (function waitInnocently() { jobs.receive(); })();
      parseBadly();\`;
    for (const _ of [1, 2]) failOnExit(new Worker(source, { eval: true, workerData: jobs, execArgv: [] }), jobs, results);
    while (jobs.waiting < 2);
    jobs.send("row");
    ${main}`);

test("a worker that only echoes another's error is not reported", async () => {
  const { stdout, stderr } = await twoWorkers("await results.receiveAsync().catch(console.log)");
  expect([stdout, stderr]).toEqual([expect.stringContaining("at parseBadly"), ""]);
});

test("if only that worker has heard of the error, the error is reported in its place", async () => {
  const { stderr } = await twoWorkers("");
  expect(stderr).toContain("at parseBadly");
  expect(stderr).not.toContain("waitInnocently");
});
