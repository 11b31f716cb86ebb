import { Barrier, Completion, Latch } from "thread-completion";
import { describe, expect, test } from "vitest";
import { queue, threads } from "../support/index.js";

test("several completions are taken at once, or none", async () => {
  const slotFree = new Completion();
  slotFree.complete(6);
  expect([slotFree.tryWait({ count: 7 }), slotFree.wait({ count: 7, timeout: 1 })]).toEqual([
    false,
    "timed-out",
  ]);
  expect([
    slotFree.tryWait({ count: 1 }),
    slotFree.wait({ count: 2 }),
    await slotFree.waitAsync({ count: 3 }),
  ]).toEqual([true, "ok", "ok"]);
  expect([slotFree.wait({ count: 0 }), slotFree.snapshot().pending]).toEqual(["ok", 0]);
  slotFree.completeAll();
  expect(slotFree.wait({ count: 2 ** 30 })).toBe("ok");
});

describe.each(["wait", "waitAsync"])("%s", (method) => {
  test.each([3, 2 ** 30])("for %d keeps its place before smaller waits", async (count) => {
    const slotFree = new Completion();
    const [first, second] = await threads(2);
    const large = await queue(first, slotFree, { count }, method);
    const small = await queue(second, slotFree, {}, method);
    slotFree.complete(count - 1);
    expect([slotFree.tryWait(), slotFree.isDone(), slotFree.wait({ timeout: 5 })]).toEqual([
      false,
      false,
      "timed-out",
    ]);
    slotFree.complete();
    expect([await large.result, slotFree.waiting]).toEqual(["ok", 1]);
    slotFree.complete();
    expect(await small.result).toBe("ok");
  });

  test("moves up at once when the wait ahead gives up", async () => {
    // Only a wake-up can end it within the test: the periodic one would take 6 s a round.
    const slotFree = new Completion({ graceMs: 60_000 });
    const [thread] = await threads(1);
    for (let round = 0; round < 20; round++) {
      const controller = new AbortController();
      const large = slotFree.waitAsync({ count: 3, signal: controller.signal }).catch(String);
      const small = await queue(thread, slotFree, { count: 2 }, method);
      slotFree.complete(2);
      controller.abort("enough");
      expect([await large, await small.result]).toEqual(["enough", "ok"]);
    }
  });

  test("that can never be met throws after fail, and leaves the rest to those behind", async () => {
    const slotFree = new Completion();
    const waits = [];
    for (const [index, thread] of (await threads(3)).entries()) {
      waits.push((await queue(thread, slotFree, { count: [5, 2, 2][index] }, method)).result);
    }
    slotFree.complete(3);
    slotFree.fail("over");
    const results = await Promise.allSettled(waits);
    expect(results.map(({ status }) => status)).toEqual(["rejected", "fulfilled", "rejected"]);
    expect(() => slotFree.tryWait({ count: 2 })).toThrow("over");
    expect(slotFree.tryWait()).toBe(true);
  });
});

test("a bad count is refused by name, and takes nothing", async () => {
  const slotFree = new Completion();
  slotFree.complete(2);
  for (const count of [-1, 1.5, Number.NaN, 2 ** 30 + 1, "2", null]) {
    expect(() => slotFree.wait({ count })).toThrow(/count must be an integer/);
    expect(() => slotFree.tryWait({ count })).toThrow(/count must be an integer/);
    await expect(slotFree.waitAsync({ count })).rejects.toThrow(/count must be an integer/);
  }
  expect(() => slotFree.tryWait(2)).toThrow(
    new TypeError("tryWait takes { count: 2 }, not a number"),
  );
  for (const other of [new Latch(0), new Barrier(1)]) {
    expect(() => other.wait({ count: 1 })).toThrow(/Unknown option "count"/);
  }
  expect(slotFree.snapshot().pending).toBe(2);
});

test("isDone says whether that many could be taken, and takes none", () => {
  const slotFree = new Completion();
  slotFree.complete(4);
  expect([0, 4, 5].map((count) => slotFree.isDone({ count }))).toEqual([true, true, false]);
  expect(() => slotFree.isDone({ cuont: 5 })).toThrow('Unknown option "cuont"');
  slotFree.fail();
  expect([4, 5].map((count) => slotFree.isDone({ count }))).toEqual([true, false]);
});
