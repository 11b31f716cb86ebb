import { Barrier, Completion, Interrupt } from "thread-completion";
import { failOnExit } from "thread-completion/node";
import { fanOut } from "thread-completion/piscina";
import { describe, expect, test, vi } from "vitest";
import { createPool, queue, sharedInts, threads, until, wordsOf } from "../support/index.js";
import { MAX_COUNT, memoryOf, STATES } from "../support/layout.ts";

/** So long that only a wake-up can end a wait within the test. */
const graceMs = 60_000;

/** Has `thread` arrive last, with an action that lasts until `finish` is called. */
async function startAction(thread, barrier) {
  const gate = new Completion();
  const act = (barrier, gate) => barrier.wait({ action: () => gate.wait() });
  const result = thread.run(act, barrier, gate);
  result.catch(() => {});
  await until(() => gate.waiting === 1);
  return { result, finish: () => gate.complete() };
}

describe("action", () => {
  test.each([1, 2, 3])(
    "runs once a round of %i, before any goes on, across the wrap",
    async (n) => {
      const barrier = new Barrier(n, { graceMs });
      memoryOf(barrier).own[STATES] = (Math.floor(MAX_COUNT / n) - 500) * n;
      const sums = sharedInts(2);
      const countSlips = (barrier, sums) => {
        let slips = 0;
        const action = () => sums.set([0, sums[1] + sums[0]]);
        for (let round = 1; round <= 1000; round++) {
          Atomics.add(sums, 0, 1);
          barrier.wait({ action });
          if (sums[1] !== round * barrier.parties) slips++;
        }
        return slips;
      };
      const slips = (await threads(n)).map((thread) => thread.run(countSlips, barrier, sums));
      expect(await Promise.all(slips)).toEqual(Array(n).fill(0));
    },
  );

  test("only the last party's is called", async () => {
    const barrier = new Barrier(2);
    const [first, last] = [vi.fn(), vi.fn()];
    await Promise.all([barrier.waitAsync({ action: first }), barrier.waitAsync({ action: last })]);
    await Promise.all([barrier.waitAsync({ action: first }), barrier.wait()]);
    expect([first.mock.calls, last.mock.calls]).toEqual([[], [[]]]);
  });

  test.each(["wait", "waitAsync"])("one that throws in %s breaks the round", async (method) => {
    const barrier = new Barrier(2, { graceMs });
    const { result } = await queue((await threads(1))[0], barrier);
    const error = new RangeError("diverged");
    const action = () => {
      throw error;
    };
    await expect(async () => barrier[method]({ action })).rejects.toBe(error);
    await expect(result).rejects.toThrow("Barrier failed: diverged");
    expect(() => barrier.wait()).toThrow(/diverged/);
  });

  test("one that returns a promise breaks the round, and one that is no function does not arrive", () => {
    const barrier = new Barrier(1);
    expect(() => barrier.wait({ action: 1 })).toThrow(/action must be a function/);
    expect(() => new Completion().wait({ action() {} })).toThrow(/Unknown option "action"/);
    expect(barrier.wait()).toBe("ok");
    expect(() => barrier.wait({ async action() {} })).toThrow(TypeError);
    expect(() => barrier.wait()).toThrow(/failed: .*synchronous/);
  });

  test("one that resets its barrier and throws leaves the new round whole", () => {
    const barrier = new Barrier(1);
    const action = () => {
      barrier.reset();
      expect(barrier.wait()).toBe("ok");
    };
    expect(() => barrier.wait({ action })).toThrow(/it was reset/);
    expect(() => barrier.wait({ action: () => action() ?? JSON.parse("") })).toThrow(SyntaxError);
    expect(barrier.wait()).toBe("ok");
  });

  test("parties that come meanwhile make the next round", async () => {
    const [actor, early] = await threads(2);
    const barrier = new Barrier(2, { graceMs });
    const first = barrier.waitAsync();
    const { result, finish } = await startAction(actor, barrier);
    const action = vi.fn();
    const next = [barrier.waitAsync({ action }), barrier.waitAsync({ action })];
    next.push((await queue(early, barrier)).result, barrier.waitAsync({ action }));
    expect([barrier.snapshot().pending, barrier.waiting]).toEqual([0, 5]);
    finish();
    expect(await Promise.all([first, result, ...next])).toEqual(Array(6).fill("ok"));
    expect(action).toHaveBeenCalled();
    expect(barrier.snapshot().pending).toBe(2);
  });

  test("an async party that came meanwhile arrives though its thread blocks", async () => {
    const barrier = new Barrier(2, { graceMs });
    const action = vi.fn();
    const waits = [barrier.waitAsync()];
    barrier.wait({ action: () => void waits.push(barrier.waitAsync()) });
    expect([barrier.wait({ action }), action.mock.calls.length]).toEqual(["ok", 1]);
    expect(await Promise.all(waits)).toEqual(["ok", "ok"]);
  });

  test.each(["reset", "fail"])(
    "a later %s reaches an async party that came meanwhile",
    async (end) => {
      const barrier = new Barrier(2, { graceMs });
      const waits = [barrier.waitAsync()];
      barrier.wait({ action: () => void waits.push(barrier.waitAsync()) });
      barrier[end]("stop");
      barrier.reinit();
      await expect(waits[1]).rejects.toThrow(/stop/);
      expect([await waits[0], barrier.snapshot().pending]).toEqual(["ok", 2]);
    },
  );

  test.each([
    ["fail", ({ barrier }) => barrier.fail("stop"), /stop/],
    ["reset", ({ barrier }) => barrier.reset("stop"), /stop/],
    ["a timeout", ({ barrier }) => barrier.wait({ timeout: 1 }), /timed out/],
    ["an abort", ({ controller }) => controller.abort(), /was aborted/],
    ["an interrupt", ({ interrupt }) => interrupt.raise(), /was interrupted/],
    ["failOnExit", ({ barrier, actor }) => failOnExit(actor.worker, barrier), /exited/],
  ])("%s ends the waits for a party that was killed in its action", async (_, end, reason) => {
    const [actor, other] = await threads(2);
    const barrier = new Barrier(3, { graceMs });
    const [controller, interrupt] = [new AbortController(), new Interrupt(barrier)];
    const { result } = await queue(other, barrier);
    barrier.waitAsync({ signal: controller.signal, interrupt }).catch(() => {});
    await startAction(actor, barrier);
    await actor.terminate();
    end({ barrier, actor, controller, interrupt });
    await expect(result).rejects.toThrow(reason);
  });

  test("so does fanOut", async () => {
    const pool = createPool({ minThreads: 2, maxThreads: 2 });
    await expect(fanOut(pool, [0, 1], { name: "exitInAction" })).rejects.toThrow(/code.* 3/);
  });

  test("a party whose round is reset during its action fails, and fills no later round", async () => {
    const barrier = new Barrier(2, { graceMs });
    const first = barrier.waitAsync();
    const { result, finish } = await startAction((await threads(1))[0], barrier);
    barrier.reset();
    await expect(first).rejects.toThrow(/it was reset/);
    const next = barrier.waitAsync();
    finish();
    await expect(result).rejects.toThrow(/it was reset/);
    expect([barrier.waiting, barrier.wait(), await next]).toEqual([1, "ok", "ok"]);
  });
});

describe("reset", () => {
  test("fails the round that waits, and the next party is in a new one", async () => {
    const [first, second] = await threads(2);
    const barrier = new Barrier(2, { graceMs });
    const before = await queue(first, barrier);
    barrier.reset(new RangeError("new plan"));
    const after = barrier.waitAsync();
    await expect(before.result).rejects.toThrow("Barrier failed: new plan");
    expect([await second.run((barrier) => barrier.wait(), barrier), await after]).toEqual([
      "ok",
      "ok",
    ]);
  });

  test("mends a broken barrier, and changes nothing in an empty round", () => {
    const barrier = new Barrier(1);
    barrier.fail();
    barrier.reset();
    const before = wordsOf(barrier).slice();
    barrier.reset();
    expect(wordsOf(barrier)).toEqual(before);
    expect(barrier.wait()).toBe("ok");
  });
});
