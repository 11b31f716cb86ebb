import { Barrier, CompletionFailedError, Interrupt } from "thread-completion";
import { expect, test } from "vitest";
import { createPool, queue, sharedInts, threads } from "../support/index.js";
import { MAX_COUNT, memoryOf, STATES } from "../support/layout.ts";

test.each([2, 3, 7])("%d parties stay in step across the round counter's wrap", async (parties) => {
  const barrier = new Barrier(parties);
  const start = (Math.floor(MAX_COUNT / parties) - 500) * parties;
  memoryOf(barrier).own[STATES] = start;
  const pool = createPool({ minThreads: parties, maxThreads: parties });
  const input = { rounds: 1000, progress: sharedInts(parties) };
  await Promise.all(
    Array.from({ length: parties }, (_, index) => pool.run({ input, index, barrier })),
  );
  expect([...input.progress]).toEqual(Array(parties).fill(1000));
  expect(memoryOf(barrier).own[STATES]).toBeLessThan(start);
});

test("async waits of one thread make rounds too", async () => {
  const barrier = new Barrier(2);
  const waits = Array.from({ length: 5 }, () => barrier.waitAsync());
  expect(await Promise.all(waits.slice(0, 4))).toEqual(["ok", "ok", "ok", "ok"]);
  expect([barrier.waiting, barrier.wait(), await waits[4]]).toEqual([1, "ok", "ok"]);
});

const LEAVERS = {
  "times out": [(barrier) => barrier.wait({ timeout: 1 }), "timed-out"],
  polls: [(barrier) => barrier.waitAsync({ timeout: 0 }), "timed-out"],
  "is interrupted": [
    (barrier) => {
      const interrupt = new Interrupt(barrier);
      const result = barrier.waitAsync({ interrupt });
      interrupt.raise();
      return result;
    },
    "interrupted",
  ],
  aborts: [
    (barrier) => barrier.waitAsync({ signal: AbortSignal.timeout(1) }).catch(({ name }) => name),
    "TimeoutError",
  ],
  "was aborted before": [
    (barrier) => barrier.waitAsync({ signal: AbortSignal.abort("why") }).catch(String),
    "why",
  ],
};

test.each(Object.entries(LEAVERS))(
  "a party that %s breaks it until reinit",
  async (_, [leave, outcome]) => {
    const barrier = new Barrier(3);
    const [thread] = await threads(1);
    const broken = await queue(thread, barrier);
    expect(await leave(barrier)).toBe(outcome);
    expect(() => barrier.wait()).toThrow(CompletionFailedError);
    barrier.reinit();
    await expect(broken.result).rejects.toThrow(/Barrier failed: a party/);

    const mended = await queue(thread, barrier);
    const own = barrier.waitAsync();
    barrier.reinit();
    expect([barrier.wait(), await own, await mended.result]).toEqual(["ok", "ok", "ok"]);
  },
);

test("a full round stays passed whatever follows", async () => {
  const barrier = new Barrier(2);
  const [thread] = await threads(1);
  for (let round = 0; round < 200; round++) {
    const { result } = await queue(thread, barrier);
    expect(barrier.wait({ timeout: 0 })).toBe("ok");
    barrier.fail("afterwards");
    barrier.reinit();
    expect(await result).toBe("ok");
  }
});

test("a party that finds no room takes its arrival back", async () => {
  const barrier = new Barrier(3, { maxWaiters: 1 });
  await queue((await threads(1))[0], barrier);
  expect(() => barrier.wait()).toThrow(/maxWaiters/);
  expect(barrier.snapshot()).toMatchObject({ state: "not-done", pending: 2 });
});

test("by default there is room for every party", () => {
  expect(new Barrier(300).handle.buffer.byteLength).toBe(Barrier.byteLength({ maxWaiters: 300 }));
  expect([Barrier.from(new Barrier(300)).parties, new Barrier(1).wait()]).toEqual([300, "ok"]);
});
