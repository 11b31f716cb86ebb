import { createRequire } from "node:module";
import { inspect } from "node:util";
import { threadId } from "node:worker_threads";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { expect, test } from "vitest";
import { queue, runScript, threads, until } from "../support/index.js";

test("a snapshot lists the queue in order, and totals the time by kind", async () => {
  const ready = new Completion({ name: "ready" });
  const [thread] = await threads(1);
  const { result } = await queue(thread, ready, { io: true });
  await until(() => ready.snapshot().waiters[0].waitedMs > 20);
  const own = [ready.waitAsync(), ready.waitAsync()];
  const waitedMs = expect.any(Number);
  expect(structuredClone(ready.snapshot())).toEqual({
    name: "ready",
    state: "not-done",
    pending: 0,
    waiters: [
      { thread: thread.worker.threadId, waitedMs, io: true, waits: 1 },
      { thread: threadId, waitedMs, io: false, waits: 1 },
      { thread: threadId, waitedMs, io: false, waits: 1 },
    ],
    waitMs: 0,
    ioWaitMs: 0,
  });
  ready.complete();
  await result;
  expect(await thread.run((ready) => ready.snapshot().waiters, ready)).toEqual([
    { thread: threadId, waitedMs, io: false, waits: 2 },
  ]);
  expect(ready.snapshot().ioWaitMs).toBeGreaterThan(19);
  expect(ready.snapshot().waitMs).toBe(0);
  ready.completeAll();
  await Promise.all(own);
  expect(ready.snapshot().waitMs).toBeGreaterThan(0);
});

test("state and pending follow each primitive", () => {
  const [ready, latch, barrier] = [new Completion(), new Latch(2), new Barrier(3)];
  const status = (target) => `${target.snapshot().state} ${target.snapshot().pending}`;
  ready.complete(2);
  expect([ready, latch, barrier].map(status)).toEqual(["done 2", "not-done 2", "not-done 3"]);
  ready.completeAll();
  latch.countDown(2);
  barrier.fail();
  expect([ready, latch, barrier].map(status)).toEqual(["released 0", "released 0", "failed 3"]);
});

test("console.log shows the state and not the memory", () => {
  const text = inspect(new Completion({ name: "setup" }));
  expect(text).toMatch(/^Completion \{\s+name: 'setup',\s+state: 'not-done'/);
  expect(text).not.toMatch(/Buffer/);
});

test("a logged interrupt shows its state and its targets", () => {
  const interrupt = new Interrupt(new Completion({ name: "jobs" }), new Latch(1));
  interrupt.kill();
  expect(inspect(interrupt, { breakLength: Infinity })).toBe(
    `Interrupt { raised: false, killed: true, targets: [ 'Completion "jobs"', 'Latch' ] }`,
  );
});

test("the built classes keep their names", async () => {
  for (const copy of [
    await import("thread-completion"),
    createRequire(import.meta.url)("thread-completion"),
  ]) {
    expect(Object.values(copy).map(({ name }) => name)).toEqual(Object.keys(copy));
  }
});

test("a hang is reported by each thread while all are blocked", async () => {
  const ended = runScript(
    `import { Worker } from "node:worker_threads";
    const stuck = new Completion({ name: "never" });
    const source = \`(function waitInWorker() {
      require("thread-completion").Completion.from(require("node:worker_threads").workerData).wait({ io: true });
    })()\`;
    new Worker(source, { eval: true, workerData: stuck, execArgv: [] });
    while (stuck.waiting === 0);
    (function waitInMain() { stuck.wait(); })();`,
    { env: { THREAD_COMPLETION_WARN_MS: "50" } },
  );
  let report = "";
  ended.child.stderr.on("data", (text) => {
    report += text;
  });
  await until(() => report.includes("waitInMain") && report.includes("waitInWorker"));
  expect(report).toMatch(
    /thread 1 has waited \d+ ms for Completion "never" \(not-done, 0 pending\)/,
  );
  expect(report).toMatch(
    /thread 0 has waited.*\n {2}queue:\n {4}thread 1: \d+ ms, io\n {4}thread 0: \d+ ms\n/,
  );
});

test("each long wait is reported once, keeps its timeout, and a short one is not", async () => {
  const { stdout, stderr } = await runScript(
    `const ready = new Completion();
    console.log(ready.wait({ timeout: 5 }), ready.wait({ timeout: 600 }));
    console.log(await (function waitLater() { return ready.waitAsync({ timeout: 60 }); })());
    console.log(ready.snapshot().waitMs >= 664);`,
    { env: { THREAD_COMPLETION_WARN_MS: "20" } },
  );
  expect(stdout).toBe("timed-out timed-out\ntimed-out\ntrue\n");
  expect(stderr.match(/has waited/g)).toHaveLength(2);
  expect(stderr).toContain("waitLater");
});

test("a THREAD_COMPLETION_WARN_MS that is no number is refused by name", async () => {
  const { stderr } = await runScript("new Completion()", {
    env: { THREAD_COMPLETION_WARN_MS: "5s" },
  });
  expect(stderr).toMatch(/RangeError: THREAD_COMPLETION_WARN_MS must be .* got "5s"/);
});

test.each([
  ["a full round", () => new Barrier(3), (target) => target.wait(), 0],
  [
    "a full round and one arrival",
    () => new Barrier(3),
    (target) => [target.wait(), target.waitAsync().catch(() => {})],
    1,
  ],
  ["a broken round", () => new Barrier(3), (target) => target.fail(), 0],
  ["an open latch", () => new Latch(1), (target) => target.countDown(), 0],
  ["a release", () => new Completion(), (target) => target.completeAll(), 0],
])("after %s, waits that have yet to run are not counted", async (_, create, end, waiting) => {
  const target = create();
  const [thread] = await threads(1);
  thread.run((target) => {
    for (const wait of [target.waitAsync(), target.waitAsync()]) wait.catch(() => {});
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  }, target);
  await until(() => target.waiting === 2);
  end(target);
  expect([target.waiting, target.snapshot().waiters.length]).toEqual([waiting, waiting]);
  target.fail();
});
