import { getEventListeners } from "node:events";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { describe, expect, test } from "vitest";
import { createPool, queue, threads, until } from "../support/index.js";

describe.each(["wait", "waitAsync"])("%s", (method) => {
  test("raise and kill end only the waits that allow it, and the rest keep their order", async () => {
    const ready = new Completion();
    const interrupt = new Interrupt(ready);
    const [a, b, c, d] = await threads(4);
    const first = await queue(a, ready, {}, method);
    const interruptible = await queue(b, ready, { interrupt }, method);
    const killable = await queue(c, ready, { interrupt, killable: true }, method);
    const last = await queue(d, ready, {}, method);

    interrupt.raise();
    expect([await interruptible.result, ready.waiting]).toEqual(["interrupted", 3]);
    interrupt.clear();
    const again = await queue(b, ready, { interrupt }, method);
    interrupt.kill();
    expect([await killable.result, await again.result]).toEqual(["interrupted", "interrupted"]);

    ready.complete();
    expect([await first.result, ready.waiting]).toEqual(["ok", 1]);
    ready.complete();
    expect(await last.result).toBe("ok");
  });

  test("it stays pending until cleared, and a completion that is there wins", async () => {
    const ready = new Completion();
    const interrupt = new Interrupt(ready);
    Interrupt.from(structuredClone(interrupt.handle)).raise();
    ready.complete();
    const results = [];
    for (let count = 0; count < 3; count++) results.push(await ready[method]({ interrupt }));
    interrupt.clear();
    results.push(await ready[method]({ interrupt, timeout: 1 }));
    expect(results).toEqual(["ok", "interrupted", "interrupted", "timed-out"]);
  });

  test("it wakes by notification, even when cleared at once", async () => {
    const ready = new Completion();
    const interrupt = new Interrupt(ready);
    const [thread] = await threads(1);
    // Were the periodic wake-up doing the work, this many rounds would outlast the test.
    for (let round = 0; round < 200; round++) {
      const { result } = await queue(thread, ready, { interrupt }, method);
      interrupt.raise();
      interrupt.clear();
      expect(await result).toBe("interrupted");
    }
  });
});

test("one interrupt ends waits on all its targets, from any thread", async () => {
  const targets = [new Completion(), new Latch(1), new Barrier(2)];
  const interrupt = new Interrupt(...targets);
  const waits = targets.map((target) => target.waitAsync({ interrupt }));
  await (await threads(1))[0].run((interrupt) => interrupt.raise(), interrupt);
  expect(await Promise.all(waits)).toEqual(["interrupted", "interrupted", "interrupted"]);
});

test("an AbortSignal cancels a blocked Piscina task, and its thread lives on", async () => {
  const pool = createPool({ minThreads: 1, maxThreads: 1, name: "block" });
  const completion = new Completion();
  const interrupt = new Interrupt(completion);
  const controller = new AbortController();
  interrupt.follow(controller.signal);
  const task = pool.run({ completion, interrupt });
  await until(() => completion.waiting === 1);
  controller.abort();
  const { result, threadId } = await task;
  expect(result).toBe("interrupted");
  completion.complete();
  expect(await pool.run({ completion })).toEqual({ result: "ok", threadId });
});

test("follow raises at once for an aborted signal, and can be stopped", () => {
  const ready = new Completion();
  const interrupt = new Interrupt(ready);
  const { signal } = new AbortController();
  interrupt.follow(signal)();
  expect(getEventListeners(signal, "abort")).toEqual([]);
  interrupt.follow(AbortSignal.abort());
  expect(ready.wait({ interrupt })).toBe("interrupted");
});

test("misuse is refused by name", () => {
  const ready = new Completion();
  const interrupt = new Interrupt(ready);
  expect(() => new Interrupt()).toThrow(/needs the completions/);
  expect(() => new Interrupt(interrupt)).toThrow(/Completion or Latch or Barrier/);
  expect(() => Interrupt.from(ready)).toThrow(/Completion\.from/);
  expect(() => Interrupt.from({ ...interrupt.handle, targets: undefined })).toThrow(/targets/);
  expect(() => interrupt.follow(new AbortController())).toThrow(/AbortSignal/);
  expect(() => ready.wait({ interrupt: interrupt.handle })).toThrow(/Interrupt\.from/);
});
