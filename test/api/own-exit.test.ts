import { Worker } from "node:worker_threads";
import { Channel, Completion, Latch } from "thread-completion";
import { failOnOwnExit } from "thread-completion/node";
import { expect, test } from "vitest";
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
    'process.once("uncaughtException", () => setImmediate(process.exit, 2)); setImmediate(() => { throw new Error("saved") })',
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
