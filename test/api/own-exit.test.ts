import { Worker } from "node:worker_threads";
import { Channel, Completion, Latch } from "thread-completion";
import { failOnOwnExit } from "thread-completion/node";
import { describe, expect, test } from "vitest";
import { errorOf } from "../support/index.js";

function start(target, body) {
  const worker = new Worker(
    `const { workerData } = require("node:worker_threads");
    const target = require("thread-completion")[workerData.kind].from(workerData);
    const stop = require("thread-completion/node").failOnOwnExit(workerData); ${body}`,
    { eval: true, workerData: target.handle },
  );
  const errors = [];
  worker.on("error", (error) => errors.push(error.message));
  return new Promise((resolve) => worker.on("exit", (code) => resolve([code, ...errors])));
}

test("a sender that is blocked hears of the crash of its log thread", async () => {
  const lines = new Channel({ name: "log", capacity: 64 });
  const ended = start(
    lines,
    'target.receive(); throw Object.assign(new RangeError("disk full"), { code: "ENOSPC" })',
  );
  const { message, cause } = errorOf(() => {
    for (;;) lines.send("a line");
  });
  expect(message).toMatch(/^Channel "log" failed: worker \d+ threw: disk full$/);
  expect([cause, await ended]).toEqual([
    { name: "RangeError", message: "disk full", code: "ENOSPC" },
    [1, "disk full"],
  ]);
});

// Where a handler is to save the worker, the error is a rejection. Node 22.22 and 24.16 raise a
// thrown error twice in a worker, which uses up a `once` listener and really ends the thread.
test.each([
  ["", /exited with code 0$/, [0]],
  ["process.exit(3)", /exited with code 3$/, [3]],
  ['Promise.reject(new Error("late"))', /threw: late$/, [1, "late"]],
  ...["process.on('uncaughtException',", "process.setUncaughtExceptionCaptureCallback("].map(
    (handle) => [
      `${handle} (error) => { throw error; }); setImmediate(() => { throw new Error("again") })`,
      /threw: again$/,
      [1, "again"],
    ],
  ),
  [
    'process.prependListener("exit", () => { throw new Error("tidying") }); setImmediate(() => { throw new Error("first") })',
    /threw: first$/,
    [1, "first"],
  ],
  [
    'process.once("uncaughtException", () => setImmediate(process.exit, 2)); Promise.reject(new Error("saved"))',
    /exited with code 2$/,
    [2],
  ],
])(
  "after `%s` a blocked wait fails, and the exit is as it would be",
  async (body, message, exit) => {
    const setupDone = new Latch(1);
    const ended = start(setupDone, body);
    expect(() => setupDone.wait()).toThrow(message);
    expect(await ended).toEqual(exit);
  },
);

// The last of these came with Node 26, and nothing tells a program whether it is in use.
describe.each(
  [
    'process.on("uncaughtException", handle)',
    'process.once("uncaughtException", handle)',
    "process.setUncaughtExceptionCaptureCallback(handle)",
    'process.noDeprecation = true; require("node:domain").create().on("error", handle).enter()',
    "addUncaughtExceptionCaptureCallback" in process &&
      "process.addUncaughtExceptionCaptureCallback(handle)",
  ].filter(Boolean),
)("with `%s`", (install) => {
  const THROW = 'setImmediate(() => { throw new Error("first") })';
  const REJECT = 'setImmediate(() => Promise.reject(new Error("first")))';
  test.each([
    ["true", REJECT, /exited with code 0$/, 0],
    ["!!setTimeout(process.exit, 1, 1)", REJECT, /exited with code 1$/, 1],
    ["process.exit(2)", THROW, /exited with code 2$/, 2],
    ["{ throw error }", THROW, /threw: first$/, 1],
  ])("a handler `(error) => %s` after `%s`", async (handler, cause, message, code) => {
    const setupDone = new Latch(1);
    const ended = start(setupDone, `const handle = (error) => ${handler}; ${install}; ${cause}`);
    expect((await ended)[0]).toBe(code);
    expect(() => setupDone.tryWait()).toThrow(message);
  });
});

test.each(["stop()", "target.completeAll()"])("after %s the exit fails nothing", async (body) => {
  const setupDone = new Completion();
  await start(setupDone, body);
  expect(setupDone.snapshot().state).not.toBe("failed");
});

test("a sender that closes and exits cleanly leaves the channel to the other sender", async () => {
  const lines = new Channel({ senders: 2 });
  await start(lines, 'target.send("theirs"); target.close()');
  lines.send("ours");
  lines.close();
  expect([...lines].sort()).toEqual(["ours", "theirs"]);
});

test.each(["target.send(1)", "target.close(); process.exit(1)", ""])(
  "after `%s` a channel with two senders fails",
  async (body) => {
    const lines = new Channel({ senders: 2 });
    await start(lines, body);
    expect(lines.snapshot().state).toBe("failed");
  },
);

test("many watches share their listeners, and leave none", () => {
  const before = process.listenerCount("exit");
  const stops = Array.from({ length: 50 }, () => failOnOwnExit(new Latch(1)));
  expect(process.listenerCount("exit")).toBe(before + 1);
  for (const stop of stops) stop();
  expect(process.listenerCount("exit")).toBe(before);
});

test.each([[[]], [[{}]]])("the targets %j are refused", (targets) => {
  expect(() => failOnOwnExit(...targets)).toThrow(/failOnOwnExit needs completions/);
});
