import { CompletionFailedError, Latch } from "thread-completion";
import { expect, test } from "vitest";
import { queue, sharedInts, threads } from "../support/index.js";

test("it opens for good when threads have counted it down to zero", async () => {
  const allLoaded = new Latch(20_001);
  const [waiter, ...counters] = await threads(3);
  const waits = [(await queue(waiter, allLoaded)).result, allLoaded.waitAsync()];
  const countMany = (latch) => {
    for (let count = 0; count < 10_000; count++) latch.countDown();
  };
  await Promise.all(counters.map((thread) => thread.run(countMany, allLoaded)));
  expect([allLoaded.count, allLoaded.tryWait(), allLoaded.waiting]).toEqual([1, false, 2]);
  allLoaded.countDown();
  expect(await Promise.all(waits)).toEqual(["ok", "ok"]);
  expect([allLoaded.fail(), allLoaded.tryWait(), allLoaded.wait()]).toEqual([false, true, "ok"]);
});

test("a count of zero is open from the start", () => {
  expect(new Latch(0).wait()).toBe("ok");
});

test("going below zero is refused and changes nothing", () => {
  const latch = new Latch(2);
  expect(() => latch.countDown(3)).toThrow(/by 3: its count is 2/);
  Latch.from(latch).countDown(2);
  expect(() => latch.countDown()).toThrow(RangeError);
  expect(latch.count).toBe(0);
});

test("a timeout leaves it whole, and fail reaches every wait", async () => {
  const latch = new Latch(1, { name: "loaded" });
  const { result } = await queue((await threads(1))[0], latch);
  expect(latch.wait({ timeout: 1 })).toBe("timed-out");
  expect(latch.fail("no disk")).toBe(true);
  await expect(result).rejects.toThrow('Latch "loaded" failed: no disk');
  latch.countDown();
  expect(() => latch.tryWait()).toThrow(CompletionFailedError);
  expect(latch.count).toBe(1);
});

test("work that is found on the way keeps it closed", async () => {
  const pagesDone = new Latch(2);
  const visited = sharedInts(1);
  const crawl = (pagesDone, visited) => {
    (function visit(depth) {
      if (depth > 0) pagesDone.countUp(2);
      Atomics.add(visited, 0, 1);
      pagesDone.countDown();
      if (depth > 0) for (const _ of [0, 1]) visit(depth - 1);
    })(14);
  };
  for (const thread of await threads(2)) thread.run(crawl, pagesDone, visited);
  await pagesDone.waitAsync();
  expect(Atomics.load(visited, 0)).toBe(2 * (2 ** 15 - 1));
});

test("countUp is refused on an open latch or past the limit, and does nothing after fail", () => {
  const [opened, full, failed] = [new Latch(0), new Latch(2 ** 30 - 1), new Latch(1)];
  expect(() => opened.countUp()).toThrow(/cannot count up by 1: it is open/);
  full.countUp();
  expect(() => full.countUp()).toThrow(/would pass 2\^30/);
  expect(() => full.countUp(-1)).toThrow(/n must be an integer/);
  failed.fail();
  failed.countUp(2 ** 30);
  expect([opened.count, full.count, failed.count]).toEqual([0, 2 ** 30, 1]);
});
