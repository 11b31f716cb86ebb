import { Completion } from "thread-completion";
import { describe, expect, test } from "vitest";
import {
  fixture,
  queue,
  run,
  runWhileBlocked,
  sharedInts,
  threads,
  until,
  wordsOf,
} from "../support/index.js";

describe("conservation", () => {
  test("a completion posted before the wait is consumed once", () => {
    const ready = new Completion();
    expect([ready.isDone(), ready.tryWait()]).toEqual([false, false]);
    ready.complete(2);
    expect([ready.isDone(), ready.isDone()]).toEqual([true, true]);
    expect([ready.wait(), ready.tryWait(), ready.tryWait()]).toEqual(["ok", true, false]);
  });

  test.each(["wait", "waitAsync"])(
    "a complete after a timed-out %s counts once",
    async (method) => {
      const ready = new Completion();
      const [thread] = await threads(1);
      const result = thread.run((ready, method) => ready[method]({ timeout: 5 }), ready, method);
      expect(await result).toBe("timed-out");
      ready.complete();
      expect([ready.waiting, ready.tryWait(), ready.tryWait()]).toEqual([0, true, false]);
    },
  );

  test("timeouts that race completions lose and double none", async () => {
    const ready = new Completion();
    const stop = sharedInts(1);
    const [signaller, ...takers] = await threads(4);
    const taken = takers.map((thread) =>
      thread.run(
        (ready, stop) => {
          let count = 0;
          while (!Atomics.load(stop, 0))
            count += ready.wait({ timeout: Math.random() / 10 }) === "ok";
          return count;
        },
        ready,
        stop,
      ),
    );
    await signaller.run(
      (ready, stop) => {
        for (let count = 0; count < 3000; count++) {
          ready.complete();
          Atomics.wait(stop, 0, 0, Math.random() / 10);
        }
        Atomics.store(stop, 0, 1);
      },
      ready,
      stop,
    );
    const total = (await Promise.all(taken)).reduce((sum, count) => sum + count);
    expect(total + ready.snapshot().pending).toBe(3000);
  });

  test("an aborted signal rejects first and consumes nothing", async () => {
    const ready = new Completion();
    ready.complete();
    await expect(ready.waitAsync({ signal: AbortSignal.abort("why") })).rejects.toBe("why");
    expect(ready.tryWait()).toBe(true);
  });
});

test("writes before complete are visible after the wait", async () => {
  const [written, read] = [new Completion(), new Completion()];
  const data = sharedInts(64);
  const [writer, reader] = await threads(2);
  const shared = { written, read, data, rounds: 20_000 };
  writer.run(({ written, read, data, rounds }) => {
    for (let round = 1; round <= rounds; round++) {
      data.fill(round);
      written.complete();
      read.wait();
    }
  }, shared);
  const stale = await reader.run(({ written, read, data, rounds }) => {
    let stale = 0;
    for (let round = 1; round <= rounds; round++) {
      written.wait();
      stale += data.some((value) => value !== round);
      read.complete();
    }
    return stale;
  }, shared);
  expect(stale).toBe(0);
});

describe("timeouts", () => {
  test.each([0, -1, -Infinity])("%d polls", async (timeout) => {
    const ready = new Completion();
    expect([ready.wait({ timeout }), await ready.waitAsync({ timeout })]).toEqual([
      "timed-out",
      "timed-out",
    ]);
    ready.complete(2);
    expect([ready.wait({ timeout }), await ready.waitAsync({ timeout })]).toEqual(["ok", "ok"]);
  });

  test.each([0.01, 0.5, 7.5, 620])("%d ms never ends early", async (timeout) => {
    for (const method of ["wait", "waitAsync"]) {
      const start = performance.now();
      expect(await new Completion()[method]({ timeout })).toBe("timed-out");
      // The clock that threads share is good to about a microsecond.
      expect(performance.now() - start).toBeGreaterThan(timeout - 0.001);
    }
  });

  test.each([2 ** 31, 2 ** 53, Number.MAX_VALUE, Infinity])("%d ms waits", async (timeout) => {
    const ready = new Completion();
    const [thread] = await threads(1);
    const blocking = await queue(thread, ready, { timeout });
    const async = ready.waitAsync({ timeout });
    ready.complete(2);
    expect([await blocking.result, await async]).toEqual(["ok", "ok"]);
  });

  test.each(["wait", "waitAsync"])(
    "stray notifies neither end a %s nor extend it",
    async (method) => {
      const ready = new Completion();
      const words = wordsOf(ready);
      const [thread] = await threads(1);
      // A wait that no notify has reached shows nothing.
      for (let woken = 0; woken === 0; ) {
        let result;
        thread
          .run((ready, method) => ready[method]({ timeout: 200 }), ready, method)
          .then((value) => {
            result = value;
          });
        // If each wake-up restarted the timeout, this would never end.
        await until(() => {
          for (const index of words.keys()) woken += Atomics.notify(words, index);
          return result;
        });
        expect(result).toBe("timed-out");
      }
    },
  );
});

describe("completeAll and reinit", () => {
  test("completeAll lets every wait go until reinit, and says if it is a repeat", async () => {
    const ready = new Completion();
    expect([ready.completeAll(), ready.completeAll(), ready.fail()]).toEqual([true, false, false]);
    ready.complete(2 ** 30);
    expect([ready.wait(), await ready.waitAsync(), ready.tryWait(), ready.isDone()]).toEqual([
      "ok",
      "ok",
      true,
      true,
    ]);
    ready.reinit();
    expect(ready.tryWait()).toBe(false);
  });

  test.each([1, 126, 127, 128, 1000])(
    "%d back-to-back pairs release all who waited",
    async (pairs) => {
      const ready = new Completion();
      const [first, second, signaller] = await threads(3);
      const waits = [await queue(first, ready), await queue(second, ready, {}, "waitAsync")];
      const own = ready.waitAsync();
      runWhileBlocked(
        signaller,
        (ready, pairs) => {
          for (let pair = 0; pair < pairs; pair++) {
            ready.completeAll();
            ready.reinit();
          }
        },
        ready,
        pairs,
      );
      expect(await Promise.all([own, ...waits.map(({ result }) => result)])).toEqual([
        "ok",
        "ok",
        "ok",
      ]);
      expect(ready.isDone()).toBe(false);
    },
  );

  test("reinit drops completions and leaves the queue alone", async () => {
    const ready = new Completion();
    ready.complete(3);
    ready.reinit();
    const [thread] = await threads(1);
    const { result } = await queue(thread, ready);
    ready.reinit();
    expect(ready.waiting).toBe(1);
    ready.complete();
    expect([await result, ready.tryWait()]).toEqual(["ok", false]);
  });
});

test("the uncontended path makes one atomic access a call, with no clock read or notify", async () => {
  const { stdout } = await run(process.execPath, [fixture("count-calls.js")]);
  expect(JSON.parse(stdout)).toEqual({
    complete: ["compareExchange"],
    wait: ["compareExchange"],
    timedWait: ["compareExchange"],
    tryWait: ["compareExchange"],
    releasedWait: ["load"],
    // Shows that the spies see what they are there for.
    sleepingWait: expect.arrayContaining(["now", "wait"]),
    wakingComplete: expect.arrayContaining(["notify"]),
  });
});

test("from attaches to a handle, a posted instance or an instance, and resets nothing", () => {
  const ready = new Completion({ name: "ready" });
  ready.complete(3);
  for (const source of [structuredClone(ready.handle), structuredClone(ready), ready]) {
    const attached = Completion.from(source);
    expect([attached.name, attached.tryWait()]).toEqual(["ready", true]);
  }
  expect(ready.tryWait()).toBe(false);
});
