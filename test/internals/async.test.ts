// The async driver on one thread: when it gives the engine a sleep, ends one early, and holds the thread.

import "../support/one-thread.ts";
import { getEventListeners } from "node:events";
import { beforeEach, expect, test, vi } from "vitest";
import { runAsync } from "../../src/core/wait/async.ts";
import { block } from "../../src/core/wait/blocking.ts";
import { catchUp, context } from "../../src/core/wait/context.ts";
import { Completion, waitAnyAsync } from "../../src/index.ts";
import { Counter } from "../../src/primitives/completion/counter.ts";
import { BROADCAST, STATES } from "../support/layout.ts";
import {
  accessesOf,
  clock,
  duringSleep,
  own,
  queue,
  region,
  waitOf,
} from "../support/one-thread.ts";

const loop = vi.hoisted(() => ({ holds: 0 }));
vi.mock("../../src/host/event-loop.ts", () => ({
  holdEventLoop: (change) => (loop.holds += change),
}));

let sleeps: { at: number; ms: number; resume(timedOut: boolean): void }[];
let outcomes: string[];

beforeEach(() => {
  [sleeps, outcomes, loop.holds] = [[], [], 0];
  context().timer.sleep = (_words, at, _expected, ms, resume) =>
    void sleeps.push({ at, ms, resume });
});

const start = (settings?) =>
  runAsync(waitOf(new Counter(region), settings), (outcome) => outcomes.push(outcome));
const flushesOf = (action) =>
  accessesOf(action).filter((one) => one === `notify ${sleeps.at(-1).at}`).length;

test("a wait that need not queue is done at once, after its thread's earlier ones", () => {
  start({ count: 2 });
  own[STATES] = 3;
  expect([start({ timeout: 0 }), outcomes, own[STATES]]).toEqual([undefined, ["ok", "ok"], 0]);
});

test("a wait list has one sleep, begun after the caller's code, for the time that is left", async () => {
  start();
  start({ timeout: 100.5 });
  clock.time += 30;
  expect(sleeps).toEqual([]);
  await undefined;
  expect(sleeps).toMatchObject([{ ms: 71 }]);
});

test("it is ended early, once, only if it would last too long", async () => {
  start({ timeout: 100 });
  await undefined;
  expect([200, 99.5, 99, 10].map((timeout) => flushesOf(() => start({ timeout })))).toEqual([
    0, 0, 1, 0,
  ]);
  sleeps[0].resume(false);
  expect(sleeps.map(({ ms }) => ms)).toEqual([100, 10]);
});

test("or if the wait list has moved to another word, or is empty", async () => {
  queue[BROADCAST] = 0;
  const abort = start();
  await undefined;
  queue[BROADCAST] = 1;
  expect(flushesOf(() => catchUp(region))).toBe(1);
  sleeps[0].resume(false);
  expect(flushesOf(abort)).toBe(1);
  sleeps[1].resume(false);
  expect([sleeps.length, context().waitLists.size]).toEqual([2, 0]);
});

test("a sleep that has ended is not ended again", async () => {
  start();
  await undefined;
  own[STATES] = 1;
  expect([flushesOf(() => sleeps[0].resume(false)), outcomes]).toEqual([0, ["ok"]]);
});

test("only a queued wait with ref holds the thread, and an abort after its end does nothing", () => {
  const aborts = [start({ ref: false }), start()];
  const holds = [loop.holds];
  for (const abort of aborts) holds.push(abort() ?? loop.holds);
  const abandon = vi.spyOn(Counter.prototype, "abandon");
  aborts[0]();
  expect(abandon).not.toHaveBeenCalled();
  expect([holds, outcomes]).toEqual([
    [1, 1, 0],
    ["aborted", "aborted"],
  ]);
});

test("a signal has one listener for as long as any wait has it", () => {
  const controller = new AbortController();
  const { signal } = controller;
  const listen = vi.spyOn(signal, "addEventListener");
  const [abortFirst] = [start({ signal }), start({ signal })];
  abortFirst();
  expect([listen.mock.calls.length, getEventListeners(signal, "abort").length]).toEqual([1, 1]);
  controller.abort();
  expect([outcomes.length, getEventListeners(signal, "abort")]).toEqual([2, []]);
});

test("an abort does not serve a blocking wait that was cut short", () => {
  const abort = start({ count: 2 });
  duringSleep(() => expect.fail("cut"));
  expect(() => block(waitOf(new Counter(region)))).toThrow("cut");
  own[STATES] = 1;
  abort();
  expect(own[STATES]).toBe(1);
});

test("a wait on several sources leaves its queues although an earlier leaving was cut short", async () => {
  const [first, second] = [new Completion(), new Completion()];
  const ended = waitAnyAsync([first, second]);
  context().leaving.isUnderWay = true;
  first.complete();
  await ended;
  expect(second.waiting).toBe(0);
});

// Last, since the time that it makes up stays with this thread.
test("where the clock stands still, only a sleep that ran its time counts", async () => {
  start({ timeout: 100 });
  await undefined;
  sleeps[0].resume(false);
  expect(outcomes).toEqual([]);
  sleeps[1].resume(true);
  expect(outcomes).toEqual(["timed-out"]);
});
