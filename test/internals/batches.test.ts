// How a map cuts its items into batches, and how far it reads ahead.

import { expect, test } from "vitest";
import { Batches } from "../../src/pool/map/batches.ts";
import { ValueInput } from "../../src/pool/map/value-input.ts";

const MB = 1 << 20;
/** A string weighs 8 bytes more than its length. */
const weighing = (bytes) => "x".repeat(bytes - 8);

/** Its `push` reads one item through the real input, and says whether there may now be a job. */
function create(limits = {}) {
  let value = "";
  const source = { [Symbol.iterator]: () => ({ next: () => ({ value }) }) };
  const input = new ValueInput(source, { add: (part) => batches.add(part) }, "");
  const usual = { concurrency: 2, threads: 2, window: 8192, batchMs: 8, batchBytes: 262_144 };
  const batches = new Batches(() => input, { ...usual, ...limits });
  batches.push = (item) => {
    value = item;
    return input.read() && batches.mayHaveJob;
  };
  return batches;
}

function fill(batches, item = "") {
  const before = batches.count;
  while (batches.hasRoom) batches.push(item);
  return batches.count - before;
}

function finish(batches, batch, { ms = 0, bytes = 0, count = batch.count } = {}) {
  batches.finish(batch, [{ count, results: { length: bytes } }]);
  if (count > 0) batches.resize(count, ms, bytes);
}

/** Runs one batch after another, and gives their sizes. */
function sizesOf(batches, count, replyTo = () => ({})) {
  return Array.from({ length: count }, () => {
    fill(batches);
    const batch = batches.startNext("paused");
    finish(batches, batch, replyTo(batch.count));
    batches.release(batches.findDone(true));
    return batch.count;
  });
}

const spanOf = (batch) => batch && [batch.start, batch.count];

test("batches grow fourfold, up to the limit of time, of bytes or of the window", () => {
  expect(sizesOf(create(), 4, (count) => ({ ms: count }))).toEqual([1, 4, 8, 8]);
  expect(sizesOf(create(), 3, (count) => ({ ms: 50 * count }))).toEqual([1, 1, 1]);
  expect(sizesOf(create(), 3, (count) => ({ bytes: count * 131_072 }))).toEqual([1, 2, 2]);
  expect(sizesOf(create({ window: 60 }), 3)).toEqual([1, 4, 10]);
});

test("it reads 16 batches ahead for each job, within the window, and again once one is released", () => {
  expect([fill(create()), fill(create({ window: 5 }))]).toEqual([32, 5]);
  const batches = create({ window: 5 });
  sizesOf(batches, 1);
  expect(fill(batches)).toBe(1);
});

test("it holds 4 MB for each thread, but always two batches for each job", () => {
  expect([fill(create(), weighing(MB)), fill(create(), weighing(5 * MB))]).toEqual([8, 4]);
  const batches = create({ window: 100 });
  fill(batches, weighing(MB));
  const batch = batches.startNext("paused");
  finish(batches, batch, { bytes: 2 * MB, ms: 99 });
  batches.release(batch);
  expect(fill(batches, weighing(MB))).toBe(1);
});

test("large results keep later batches from starting, until they are released", () => {
  const batches = create();
  fill(batches);
  const started = Array.from({ length: 4 }, () => batches.startNext("paused"));
  for (const batch of started.slice(1)) finish(batches, batch, { bytes: 4 * MB });
  expect([batches.startNext("paused"), batches.findDone(true)]).toEqual([undefined, undefined]);
  expect(batches.findDone(false)).toBe(started[1]);
  batches.release(started[1]);
  expect(spanOf(batches.startNext("paused"))).toEqual([4, 1]);
  expect(batches.startNext("paused")).toBeUndefined();
  batches.release(started[2]);
  for (const start of [5, 6]) expect(spanOf(batches.startNext("paused"))).toEqual([start, 1]);
});

test("adding says when there is enough for a job, or a batch has filled", () => {
  const batches = create({ window: 1000 });
  batches.push("");
  finish(batches, batches.startNext("paused"));
  expect(["", "", "", ""].map((item) => batches.push(item))).toEqual([false, false, false, true]);
  expect(spanOf(batches.startNext("paused"))).toEqual([1, 4]);
  expect([batches.push(""), batches.push(weighing(MB)), batches.push("")]).toEqual([
    false,
    true,
    true,
  ]);
  expect([1, 2, 3].map(() => spanOf(batches.startNext("paused")))).toEqual([
    [5, 2],
    [7, 1],
    undefined,
  ]);
});

test("items that are being gathered stay together while an earlier batch waits", () => {
  const batches = create();
  batches.push("");
  finish(batches, batches.startNext("paused"));
  for (const item of [weighing(MB), "a"]) batches.push(item);
  batches.startNext("paused");
  batches.push("b");
  expect(spanOf(batches.startNext("paused"))).toEqual([2, 2]);
});

test("the last items go in ever smaller batches", () => {
  const batches = create({ window: 192 });
  sizesOf(batches, 4);
  const sizes = [];
  for (let batch = batches.startNext("done"); batch; batch = batches.startNext("done"))
    sizes.push(batch.count);
  expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
  expect([sizes[0], sizes.at(-2)]).toEqual([32, 4]);
});

function runningFour() {
  const batches = create();
  batches.push("");
  finish(batches, batches.startNext("paused"));
  batches.release(batches.findDone(true));
  for (const item of "abcd") batches.push(item);
  return [batches, batches.startNext("paused")];
}

test.each([
  [0, [1, 4]],
  [3, [4, 1]],
  [4, undefined],
])("what a job that did %i of 4 items has left waits again", (count, rest) => {
  const [batches, batch] = runningFour();
  finish(batches, batch, { count });
  expect(spanOf(batches.startNext("paused"))).toEqual(rest);
});

test("it is empty only without batches and gathered items, and dropping forgets both", () => {
  const batches = create();
  const states = [batches.isEmpty];
  batches.push("a");
  states.push(batches.isEmpty);
  batches.startNext("paused");
  states.push(batches.isEmpty);
  batches.push("b");
  batches.dropFrom(1);
  expect([...states, batches.startNext("paused")]).toEqual([true, false, false, undefined]);
  batches.dropFrom(0);
  expect(batches.isEmpty).toBe(true);
});

test("while the source flows, only enough items for a batch start", () => {
  const [batches] = runningFour();
  for (const item of "efg") batches.push(item);
  expect(batches.startNext("flowing")).toBeUndefined();
  batches.push("h");
  expect(spanOf(batches.startNext("flowing"))).toEqual([5, 4]);
});
