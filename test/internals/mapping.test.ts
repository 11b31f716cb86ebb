// A map on a pool whose tasks the test runs, stalls or kills by hand, on this thread.

import { PassThrough } from "node:stream";
import { runInNewContext } from "node:vm";
import { expect, onTestFinished, test, vi } from "vitest";
import { pack } from "../../src/codec/pack.ts";
import { TimeSlice } from "../../src/host/time-slice.ts";
import { Control } from "../../src/pool/jobs/control.ts";
import { poolLines } from "../../src/pool/lines/pool-lines.ts";
import { atItem } from "../../src/pool/map/batch-reader.ts";
import { poolMap } from "../../src/pool/map/pool-map.ts";
import { LogWriter } from "../../src/pool/map/result-log.ts";
import { stage } from "../../src/pool/map/stage.ts";
import { poolReduce } from "../../src/pool/reduce/pool-reduce.ts";
import { reducer } from "../../src/pool/reduce/reducer.ts";
import { refuseUnreadable, watched } from "../fixtures/pools.ts";
import { until } from "../support/remote.js";

const range = (length) => Array.from({ length }, (_, index) => index);
const turn = () => new Promise(setImmediate);
const exit = () => new Error("worker exited with code: 1");

/** One task that the pool has been given. */
class Task {
  constructor(task, { signal, transferList }, resolve, reject, wrapped) {
    const { start, parts } = task.work;
    const count = parts.reduce((sum, part) => sum + (part.count ?? part.entries.length), 0);
    Object.assign(this, { task, signal, resolve, reject, wrapped, span: [start, count] });
    this.control = new Control(task.control);
    this.moved = [...transferList];
  }

  /** Runs the real stage. It reports no time, so that batches grow as fast as they may. */
  async run() {
    const reply = await this.wrapped(this.task);
    this.resolve(reply && { ...reply, ms: 0 });
  }

  /** Starts, and gets as far as the item at `position`. Each item before that is its own result. */
  reach(position) {
    this.control.start(1);
    for (let at = this.control.progress.position + 1; at <= position; at++) {
      if (at > 0) this.publish(at - 1);
      this.control.begin(at);
    }
    return this;
  }

  publish(position) {
    this.log ??= new LogWriter(this.task.work.log);
    const { frame } = pack(this.span[0] + position, { subject: "" });
    this.log.writeWords(frame, frame[0]);
    this.log.publish(position + 1);
    return this;
  }
}

/** Starts a map, and collects its results and failures in `events`. */
function startMap(
  source,
  { run = poolMap, wrap = stage, fn = (item) => item, threads = 1, skips = false, ...options } = {},
) {
  const [tasks, events, wrapped] = [[], [], wrap(fn)];
  const pool = {
    options: { maxThreads: threads },
    threads: [{}],
    run: (task, options) =>
      new Promise((resolve, reject) =>
        tasks.push(new Task(task, options, resolve, reject, wrapped)),
      ),
  };
  const onError = skips ? (error, item) => events.push([item, error.itemIndex]) : undefined;
  const results = run(pool, source, { onError, stopTimeout: 0, ...options });
  let isOver = false;
  const ended = (async () => {
    for await (const value of results) events.push(value);
  })()
    .catch((error) => error)
    .finally(() => (isOver = true));
  async function next() {
    await until(() => tasks.length > 0);
    return tasks.shift();
  }
  return {
    results,
    tasks,
    events,
    ended,
    next,
    /** Runs the first task, of one item, and gives the second, which has four. */
    async second() {
      await (await next()).run();
      return next();
    },
    /** Runs all further tasks, and gives the error that ends the map, if one does. */
    async runAll() {
      for (; !isOver; await turn()) for (const task of tasks.splice(0)) await task.run();
      return ended;
    },
  };
}

const failingAt =
  (...bad) =>
  (item) => {
    if (bad.includes(item)) throw new Error(`item ${item}`);
    return item;
  };

test("without onError, a throw ends its batch and the map, after the results before it", async () => {
  const fn = vi.fn(failingAt(3));
  const map = startMap(range(50), { fn });
  expect(await map.runAll()).toMatchObject({ message: "item 3", itemIndex: 3 });
  expect([map.events, fn.mock.calls.length]).toEqual([[0, 1, 2], 4]);
});

test("with onError, several items of one batch may fail, and each call gets its own item", async () => {
  const map = startMap(range(9), { fn: failingAt(1, 2, 4, 8), skips: true });
  expect(await map.runAll()).toBeUndefined();
  expect(map.events).toEqual([0, [1, 1], [2, 2], 3, [4, 4], 5, 6, 7, [8, 8]]);
});

test("a thrown value that is no error stays as it is", async () => {
  const fn = () => Promise.reject({ plain: true });
  expect(await startMap([0], { fn }).runAll()).toStrictEqual({ plain: true });
});

test.each([false, true])(
  "a result that cannot be unpacked is its item's failure (%s)",
  async (skips) => {
    const map = startMap(range(5), {
      fn: (item) => (item === 2 ? /unreadable/ : item === 1 && skips ? JSON.parse("") : item),
      skips,
    });
    const task = await map.second();
    await task.run();
    refuseUnreadable();
    const error = await map.runAll();
    expect([map.events, error?.itemIndex]).toEqual(
      skips ? [[0, [1, 1], [2, 2], 3, 4], undefined] : [[0, 1], 2],
    );
  },
);

test("an item that cannot be cloned ends the map, or goes to onError without waiting for more", async () => {
  const bad = Symbol();
  const source = watched((index) => (index === 1 ? bad : index), 3);
  const ending = startMap(source);
  expect([(await ending.runAll()).itemIndex, ending.events]).toEqual([1, [0]]);
  expect([source.read, source.isClosed]).toEqual([2, true]);
  async function* silent() {
    await turn();
    yield bad;
    await new Promise(() => {});
  }
  const map = startMap(silent(), { skips: true });
  await until(() => map.events.length > 0);
  expect(map.events).toEqual([[bad, 0]]);
  await map.results.return();
});

test("a result or an error that does not fit into the log ends its batch", async () => {
  const large = "x".repeat(140_000);
  for (const fn of [(item) => item && large, (item) => item && Promise.reject(large)]) {
    const map = startMap(range(5), { fn, skips: true });
    await (await map.second()).run();
    const rest = await map.next();
    expect(rest.span[0]).toBe(2);
    await map.results.return();
  }
});

test("the earliest error wins, and stops only the jobs after it", async () => {
  const map = startMap(range(9), { fn: failingAt(0, 1), threads: 3 });
  const [first, second, third] = [await map.next(), await map.next(), await map.next()];
  third.reach(0);
  await second.run();
  await until(() => third.signal.aborted);
  await first.run();
  expect([(await map.ended).message, map.tasks]).toEqual(["item 0", []]);
});

test("a later error does not replace an earlier one, and a stopped job's results are ignored", async () => {
  let finishLast = (_) => {};
  const fn = (item) =>
    item === 2 ? new Promise((go) => (finishLast = go)) : failingAt(0, 1)(item);
  const map = startMap(range(3), { fn, threads: 3, ordered: false, stopTimeout: Infinity });
  const tasks = [await map.next(), await map.next(), await map.next()];
  const runs = tasks.map((task) => task.run());
  await turn();
  await turn();
  finishLast(2);
  await Promise.all(runs);
  expect([(await map.ended).message, map.events]).toEqual(["item 0", []]);
});

test("a dead thread ends the map with a copy of the error, for the item that it was on", async () => {
  const [map, error] = [startMap(range(9)), exit()];
  (await map.second()).reach(2).reject(error);
  expect(await map.ended).toMatchObject({ message: error.message, itemIndex: 3 });
  expect([map.events, "itemIndex" in error]).toEqual([[0, 1, 2], false]);
});

test.each([0, 2])(
  "with onError, item %i of a dead thread fails, and the others run",
  async (position) => {
    const map = startMap(range(6), { skips: true });
    (await map.second()).reach(position).reject(exit());
    await map.runAll();
    expect(map.events).toEqual(range(6).map((at) => (at === 1 + position ? [at, at] : at)));
  },
);

test("an item that has returned, but whose result was not published, fails and does not run again", async () => {
  const map = startMap([0], { skips: true });
  const task = (await map.next()).reach(0);
  task.control.finish();
  task.reject(exit());
  expect([await map.ended, map.events, map.tasks]).toEqual([undefined, [[0, 0]], []]);
});

test.each([
  [true, exit(), undefined],
  [false, exit(), undefined],
  [false, new Error("late"), "late"],
])("a death after the last result loses nothing; onError %s, %s", async (skips, error, message) => {
  const map = startMap([0], { skips });
  (await map.next()).reach(0).publish(0).reject(error);
  expect([(await map.ended)?.message, map.events]).toEqual([message, [0]]);
});

test.each([true, false])("a death between two items fails neither; onError %s", async (skips) => {
  const map = startMap(range(6), { skips });
  (await map.second()).reach(1).publish(1).reject(exit());
  const error = await map.runAll();
  expect([map.events, error?.itemIndex]).toEqual(skips ? [range(6), undefined] : [range(3), 3]);
});

test("a batch whose thread keeps dying before its first item ends the map", async () => {
  const map = startMap([0], { skips: true });
  for (const _ of range(8)) (await map.next()).reach(-1).reject(exit());
  expect([(await map.ended).message, map.events]).toEqual(["worker exited with code: 1", []]);
});

test("an item whose only copy has died with its thread fails", async () => {
  const { Piscina } = await import("piscina");
  const map = startMap([Piscina.move(new MessageChannel().port1)], { skips: true });
  (await map.next()).reach(-1).reject(exit());
  expect([await map.ended, map.events]).toEqual([undefined, [[undefined, 0]]]);
});

test("a pool that is destroyed ends the map with its own error, even with onError", async () => {
  const [map, error] = [startMap([0], { skips: true }), new Error("Terminating worker thread")];
  (await map.next()).reach(0).reject(error);
  expect(await map.ended).toBe(error);
});

test("the items behind a slow one are taken back, and go to a free thread at once", async () => {
  const map = startMap(range(10), { threads: 2 });
  const [first, other] = [await map.next(), await map.next()];
  await first.run();
  const slow = await map.next();
  await other.run();
  for (let task = await map.next(); ; task = await map.next()) {
    await task.run();
    if (task.span[0] + task.span[1] === 10) break;
  }
  await turn();
  await turn();
  slow.reach(1);
  expect([slow.span, (await map.next()).span[0], slow.control.begin(2)]).toEqual([
    [2, 4],
    4,
    false,
  ]);
  expect(slow.signal.aborted).toBe(false);
  await map.results.return();
});

test("each item has the whole of itemTimeout, counted from when it began", async () => {
  const map = startMap(range(9), { itemTimeout: 60, skips: true });
  const task = await map.second();
  await new Promise((resolve) => setTimeout(resolve, 80));
  const start = performance.now();
  task.reach(1);
  await until(() => task.signal.aborted);
  expect(performance.now() - start).toBeGreaterThanOrEqual(60);
  await map.runAll();
  expect(map.events).toEqual([0, 1, [2, 2], ...range(9).slice(3)]);
});

test("a batch of one item is timed too", async () => {
  const map = startMap([0], { itemTimeout: 1 });
  (await map.next()).reach(0);
  expect(await map.ended).toMatchObject({ code: "ERR_ITEM_TIMEOUT", itemIndex: 0 });
});

test.each([
  ["moves on", (control) => control.begin(1)],
  ["finishes", (control) => control.finish()],
])("an item is not timed out if its job %s just before it is stopped", async (_, advance) => {
  const map = startMap(range(9), { itemTimeout: 1 });
  const task = (await map.second()).reach(0);
  const { stop } = Control.prototype;
  const spy = vi.spyOn(Control.prototype, "stop").mockImplementationOnce(function () {
    advance(task.control);
    queueMicrotask(() => task.resolve({ segments: [], ms: 0 }));
    return stop.call(this);
  });
  await map.next();
  spy.mockRestore();
  expect([task.signal.aborted, task.control.isAbandoned]).toEqual([false, false]);
  await map.results.return();
});

test("a context's memory is reused, unless a job may still be reading it", async () => {
  const buffers = [];
  for (const isLost of [false, true, false]) {
    const map = startMap([0], { context: "x".repeat(3000) });
    const task = await map.next();
    buffers.push(task.task.work.context.frame.buffer);
    if (isLost) task.reach(-1).reject(exit());
    else await task.run();
    await map.ended;
  }
  expect([buffers[1] === buffers[0], buffers[2] === buffers[1]]).toEqual([true, false]);
});

test("a log is reused, unless its job may still be writing to it", async () => {
  const logs = [];
  for (const isLost of [false, true, false]) {
    const map = startMap([0]);
    const task = await map.next();
    logs.push(task.task.work.log);
    if (isLost) task.reach(0).reject(exit());
    else await task.run();
    await map.ended;
  }
  expect([logs[1] === logs[0], logs[2] === logs[1]]).toEqual([true, false]);
});

test("an item that publishes its result just as it is timed out has not failed", async () => {
  const map = startMap([0, 1], { itemTimeout: 1 });
  const task = (await map.next()).reach(0);
  task.signal.addEventListener("abort", () => task.publish(0));
  expect([await map.runAll(), map.events]).toEqual([undefined, [0, 1]]);
});

/** The options of a map that yields one value, which is the list of its items' lengths. */
const LENGTHS = {
  async *run(...args) {
    yield poolReduce(...args);
  },
  wrap: reducer,
  fn: {
    start: () => [],
    add: (list, item) => [...list, item.length],
    merge: (earlier, later) => [...earlier, ...later],
  },
};

test("a large item is copied to a reducer, since it runs again if its total is lost", async () => {
  const map = startMap([new Uint8Array(300_000)], LENGTHS);
  await until(() => map.tasks.length > 0);
  const [{ moved }] = map.tasks;
  expect([moved, await map.runAll(), map.events]).toEqual([[], undefined, [[300_000]]]);
});

test("a thread that dies after its last item, with the total unsent, fails no item", async () => {
  const map = startMap(["abc"], { ...LENGTHS, skips: true });
  const task = await map.next();
  task.control.start(1);
  task.control.begin(0);
  task.control.finish();
  task.reject(exit());
  expect([await map.runAll(), map.events]).toEqual([undefined, [[3]]]);
});

test("items that are too few for a batch start when the source falls silent", async () => {
  let wake = () => {};
  async function* trickle() {
    for (let item = 0; ; item++) {
      yield item;
      await new Promise((resolve) => (wake = resolve));
    }
  }
  const map = startMap(trickle());
  for (const item of range(4)) {
    const task = await map.next();
    expect(task.span).toEqual([item, 1]);
    await task.run();
    await until(() => map.events.length > item);
    await turn();
    wake();
  }
  await map.results.return();
  await turn();
  expect(map.events).toEqual(range(4));
});

test("a slow synchronous source lets the event loop turn, and is not read after the end", async () => {
  let read = 0;
  function* slow() {
    for (;;) {
      for (const end = performance.now() + 3; performance.now() < end; );
      yield read++;
    }
  }
  const map = startMap(slow());
  await turn();
  const atEnd = read;
  await map.results.return();
  await turn();
  expect([atEnd < 5, read]).toEqual([true, atEnd]);
});

test("ending the loop stops waiting for onError", async () => {
  const onError = vi.fn(() => new Promise(() => {}));
  const map = startMap([0], { fn: failingAt(0), onError });
  await (await map.next()).run();
  await until(() => onError.mock.calls.length > 0);
  await map.results.return();
  expect(await map.ended).toBeUndefined();
});

test("a job has finished before any other code on its thread can run", async () => {
  const map = startMap([0]);
  const task = await map.next();
  const ran = task.run();
  expect(task.control.progress).toMatchObject({ position: 0, hasFinished: true });
  await ran;
  await map.ended;
});

test.each([
  ["another realm's", () => runInNewContext("new Error()")],
  ["one that only inherits from Error", () => Object.create(Error.prototype)],
])("an error that is %s gets its itemIndex too", (_, create) => {
  expect(atItem(create(), 7).itemIndex).toBe(7);
});

test("a result that cannot be unpacked has the right index after an earlier failure in its batch", async () => {
  const fn = (item) => (item === 4 ? /unreadable/ : failingAt(2)(item));
  const map = startMap(range(5), { fn, skips: true });
  await (await map.second()).run();
  refuseUnreadable();
  await map.ended;
  expect(map.events).toEqual([0, 1, [2, 2], 3, [4, 4]]);
});

test("the end of the loop waits for a job that is still on an item", async () => {
  const map = startMap([0], { stopTimeout: Infinity });
  const task = (await map.next()).reach(0);
  const returned = vi.fn();
  const ended = map.results.return().then(returned);
  await turn();
  await turn();
  expect(returned).not.toHaveBeenCalled();
  task.resolve({ segments: [], ms: 0 });
  await ended;
});

test("with onError a large item is copied to its thread, so that a copy remains for the call", async () => {
  const map = startMap([new Uint8Array(300_000)], { skips: true });
  (await map.next()).reach(0).reject(exit());
  await map.ended;
  expect(map.events[0][0]).toHaveLength(300_000);
});

test("lines that come in small chunks gather into one job, and a last one does not wait for more", async () => {
  // On a busy machine the reading would give way between two chunks, and the first might go alone.
  const spy = vi.spyOn(TimeSlice.prototype, "isOver", "get").mockReturnValue(false);
  onTestFinished(() => spy.mockRestore());
  const source = new PassThrough({ objectMode: true });
  const map = startMap(source, { run: poolLines });
  source.write("a\n");
  await (await map.next()).run();
  await until(() => map.events.length === 1);
  for (const chunk of ["b\n", "c\n"]) source.write(chunk);
  const task = await map.next();
  expect(task.span).toEqual([1, 2]);
  await task.run();
  source.end();
  await map.ended;
  expect(map.events.join("")).toBe("a\nb\nc\n");
});

test("the reading keeps within the window, and stops at an item that ends the map", async () => {
  const source = watched((index) => (index === 9 ? Symbol() : index));
  const map = startMap(source, { window: 1 });
  await turn();
  expect(source.read).toBe(1);
  expect([(await map.runAll()).itemIndex, source.read]).toEqual([9, 10]);
});

test("an error of the source does not replace that of an earlier item", async () => {
  const source = new PassThrough({ objectMode: true });
  for (const item of range(2)) source.write(item);
  const map = startMap(source, { fn: failingAt(1), threads: 2 });
  const [first, second] = [await map.next(), await map.next()];
  await second.run();
  for (const _ of range(2)) await turn();
  source.destroy(new Error("unreadable"));
  await turn();
  await first.run();
  expect((await map.ended).message).toBe("item 1");
});
