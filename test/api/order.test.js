import { Completion } from "thread-completion";
import { expect, test } from "vitest";
import { queue, raiseFlag, sharedInts, threads, until } from "../support/index.js";
import { IDLE, memoryOf, TICKET } from "../support/layout.ts";

/** Posts one completion at a time, and returns the order in which the waits ended. */
async function serveInTurn(ready, results) {
  const order = [];
  for (const [index, result] of results.entries()) result.then(() => order.push(index));
  for (const index of results.keys()) {
    ready.complete();
    await until(() => order.length > index);
  }
  return order;
}

/** Queues the first wait, an async one, on a thread that then does not answer until `thaw`. */
async function queueAndFreeze(thread, ready) {
  const [frozen, thawed] = [sharedInts(1), sharedInts(1)];
  const result = thread.run(
    (ready, frozen, thawed) => {
      const result = ready.waitAsync();
      Atomics.store(frozen, 0, 1);
      Atomics.wait(thawed, 0, 0);
      return result;
    },
    ready,
    frozen,
    thawed,
  );
  // It is counted in `waiting` sooner, while it may still take a completion.
  await until(() => Atomics.load(frozen, 0));
  return { result, thaw: () => raiseFlag(thawed) };
}

test.each([
  ["from zero", 0],
  ["as tickets pass 2^31", 2 ** 31 - 3],
  ["as tickets pass 2^32", 2 ** 32 - 3],
])("blocking and async waits are served in ticket order %s", async (_, ticket) => {
  const ready = new Completion();
  memoryOf(ready).queue[TICKET] = memoryOf(ready).queue[IDLE] = ticket;
  const results = [];
  for (const [index, thread] of (await threads(4)).entries()) {
    results.push((await queue(thread, ready, {}, index % 2 ? "waitAsync" : "wait")).result);
    results.push(ready.waitAsync());
  }
  expect(await serveInTurn(ready, results)).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
});

test("order does not follow the slots, which are used again", async () => {
  const ready = new Completion();
  const [a, b, c] = await threads(3);
  const leaving = await queue(a, ready);
  const first = await queue(b, ready);
  ready.complete();
  await leaving.result;
  const results = [first, await queue(c, ready), await queue(a, ready)].map(({ result }) => result);
  expect(await serveInTurn(ready, results)).toEqual([0, 1, 2]);
});

test("neither tryWait nor a newcomer takes what is due to a queued wait", async () => {
  const ready = new Completion();
  const [thread] = await threads(1);
  for (let round = 0; round < 100; round++) {
    const { result } = await queue(thread, ready);
    ready.complete();
    expect([ready.isDone(), ready.tryWait(), ready.wait({ timeout: 0 })]).toEqual([
      false,
      false,
      "timed-out",
    ]);
    expect(await result).toBe("ok");
  }
});

test("a newcomer takes what is left over without waiting for those ahead", async () => {
  const ready = new Completion();
  const [thread] = await threads(1);
  const { result, thaw } = await queueAndFreeze(thread, ready);
  ready.complete(2);
  expect([ready.tryWait(), ready.tryWait()]).toEqual([true, false]);
  thaw();
  expect(await result).toBe("ok");
});

test("a sleeper is still first after any number of waits time out behind it", async () => {
  const ready = new Completion({ maxWaiters: 2 });
  const [sleeper, late] = await threads(2);
  const first = await queue(sleeper, ready);
  for (let count = 0; count < 5000; count++) {
    expect(ready.wait({ timeout: 0.001 })).toBe("timed-out");
  }
  const second = await queue(late, ready);
  expect(await serveInTurn(ready, [first.result, second.result])).toEqual([0, 1]);
});

test("a sleeper is still first after more than 2^32 tickets", async () => {
  const ready = new Completion();
  const words = memoryOf(ready).queue;
  const first = ready.waitAsync();
  for (let jump = 0; jump < 9; jump++) {
    // Stands for 2^29 waits that time out, during which the sleeper has a heartbeat.
    words[TICKET] = (jump + 1) * 2 ** 29;
    expect(ready.waiting).toBe(1);
    expect(ready.wait({ timeout: 0.01 })).toBe("timed-out");
  }
  const second = await queue((await threads(1))[0], ready);
  expect(await serveInTurn(ready, [first, second.result])).toEqual([0, 1]);
});

test("a waiter that does not answer is passed, and keeps its ticket", async () => {
  const ready = new Completion();
  const [silent, second, third] = await threads(3);
  const { result: silentResult, thaw } = await queueAndFreeze(silent, ready);
  const passing = await queue(second, ready);
  const last = await queue(third, ready);
  ready.complete();
  expect(await passing.result).toBe("ok");
  thaw();
  await until(() => ready.waiting === 2);
  expect(await serveInTurn(ready, [silentResult, last.result])).toEqual([0, 1]);
});

test("any number of async waits are served in call order, and take one thread's room", async () => {
  const ready = new Completion({ maxWaiters: 2 });
  const views = [ready, Completion.from(ready.handle)];
  const [waiter, signaller] = await threads(2);
  const order = [];
  const enqueue = (index) => views[index % 2].waitAsync().then(() => order.push(index));
  const waits = Array.from({ length: 20_000 }, (_, index) => enqueue(index));
  const between = await queue(waiter, ready);
  const last = enqueue(20_000);
  await signaller.run((ready) => ready.complete(20_001), ready);
  await Promise.all([...waits, between.result]);
  expect([ready.waiting, order.length]).toEqual([1, 20_000]);
  ready.complete();
  await last;
  expect(order.every((value, index) => value === index)).toBe(true);
});

test("a blocking wait goes behind its own thread's async wait, without deadlock", async () => {
  const ready = new Completion();
  const [signaller] = await threads(1);
  const earlier = ready.waitAsync();
  signaller.run((ready) => {
    while (ready.waiting < 2);
    ready.complete(2);
  }, ready);
  expect([ready.wait(), await earlier]).toEqual(["ok", "ok"]);
});

test("one thread too many gets a RangeError that names maxWaiters", async () => {
  const ready = new Completion({ maxWaiters: 1 });
  const { result } = await queue((await threads(1))[0], ready);
  expect(() => ready.wait()).toThrow(RangeError);
  await expect(ready.waitAsync()).rejects.toThrow(/maxWaiters/);
  expect([ready.wait({ timeout: 0 }), ready.waiting]).toEqual(["timed-out", 1]);
  ready.complete();
  expect(await result).toBe("ok");
});
