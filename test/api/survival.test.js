import { Barrier, Completion } from "thread-completion";
import { expect, test } from "vitest";
import { createPool, queue, threads, until } from "../support/index.js";
import { memoryOf, STATES } from "../support/layout.ts";

/** The guarantee, not a measure of speed. */
async function within2s(promise) {
  const start = performance.now();
  const value = await promise;
  expect(performance.now() - start).toBeLessThan(2000);
  return value;
}

test.each([
  ["a blocking waiter", ["wait"]],
  ["an async waiter", ["waitAsync"]],
  ["many waiters", Array(6).fill(["wait", "waitAsync"]).flat()],
])("a completion due to %s being terminated reaches the next", async (_, methods) => {
  const ready = new Completion();
  const [survivor, ...doomed] = await threads(methods.length + 1);
  for (const [index, thread] of doomed.entries()) await queue(thread, ready, {}, methods[index]);
  const { result } = await queue(survivor, ready);
  for (const thread of doomed) thread.terminate();
  ready.complete();
  expect(await within2s(result)).toBe("ok");
  expect(ready.tryWait()).toBe(false);
});

test("a completion due to an aborted Piscina task reaches the next", async () => {
  const completion = new Completion();
  const pool = createPool({ minThreads: 2, maxThreads: 2, name: "block" });
  const controller = new AbortController();
  const aborted = pool.run({ completion }, { signal: controller.signal }).catch(({ name }) => name);
  await until(() => completion.waiting === 1);
  const survivor = pool.run({ completion });
  await until(() => completion.waiting === 2);
  controller.abort();
  completion.complete();
  expect([await aborted, (await within2s(survivor)).result]).toEqual(["AbortError", "ok"]);
});

test("tryWait gets a dead waiter's completion, and its room comes back", async () => {
  const [polled, full] = [new Completion(), new Completion({ maxWaiters: 1 })];
  const [first, second] = await threads(2);
  await Promise.all([queue(first, polled), queue(second, full)]);
  await Promise.all([first.terminate(), second.terminate()]);
  polled.complete();
  const hasRoom = () => {
    try {
      return full.wait({ timeout: 0.1 }) === "timed-out";
    } catch (error) {
      expect(error.message).toMatch(/maxWaiters/);
    }
  };
  await within2s(Promise.all([until(() => Completion.from(polled).tryWait()), until(hasRoom)]));
  expect([polled.waiting, full.waiting]).toEqual([0, 0]);
});

test("a signaller that dies before it wakes anybody is made up for", async () => {
  const ready = new Completion();
  const { result } = await queue((await threads(1))[0], ready);
  // All that is left of such a `complete`.
  Atomics.add(memoryOf(ready).own, STATES, 1);
  expect(await within2s(result)).toBe("ok");
});

test("a party terminated between its arrival and its wake-up strands nobody", async () => {
  const roundDone = new Barrier(3);
  const [doomed, survivor] = await threads(2);
  await queue(doomed, roundDone);
  const { result } = await queue(survivor, roundDone);
  doomed.terminate();
  expect([roundDone.wait(), await within2s(result)]).toEqual(["ok", "ok"]);
});
