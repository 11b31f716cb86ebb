import { Interrupt } from "thread-completion";
import * as kernel from "thread-completion/kernel";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { threads } from "../support/index.js";

const { ERESTARTSYS, init_completion } = kernel;
const LONG = 60_000;

/** Which signals end each function, and whether it takes a timeout. */
const FUNCTIONS = {
  wait_for_completion: { endedBy: [] },
  wait_for_completion_io: { endedBy: [], io: true },
  wait_for_completion_timeout: { endedBy: [], timed: true },
  wait_for_completion_io_timeout: { endedBy: [], timed: true, io: true },
  wait_for_completion_interruptible: { endedBy: ["raise", "kill"] },
  wait_for_completion_killable: { endedBy: ["kill"] },
  wait_for_completion_interruptible_timeout: { endedBy: ["raise", "kill"], timed: true },
  wait_for_completion_killable_timeout: { endedBy: ["kill"], timed: true },
};

describe.each(Object.entries(FUNCTIONS))("%s", (name, { endedBy, timed, io }) => {
  function setUp() {
    const x = init_completion();
    const interrupt = new Interrupt(x);
    const call = (timeout) => kernel[name](x, ...(timed ? [timeout] : []), interrupt);
    return { x, interrupt, call };
  }

  function expectCompleted(result, timeout) {
    if (!timed) return expect(result).toBe(endedBy.length ? 0 : undefined);
    expect(Number.isInteger(result) && result >= 1 && result <= Math.max(1, timeout)).toBe(true);
  }

  test.each([[[]], [["raise"]], [["kill"]]])(
    "a completion wins over %j and any timeout",
    (signals) => {
      for (const timeout of [LONG, 0]) {
        const { x, interrupt, call } = setUp();
        kernel.complete(x);
        for (const signal of signals) interrupt[signal]();
        expectCompleted(call(timeout), timeout);
        expect(kernel.completion_done(x)).toBe(false);
      }
    },
  );

  test("while it sleeps, its own signals end it and others do not", async () => {
    const [thread] = await threads(1);
    for (const signal of ["raise", "kill"]) {
      const { x, interrupt, call } = setUp();
      const isEnded = endedBy.includes(signal);
      const sent = thread.run(
        ({ x, interrupt, signal, isEnded }) => {
          while (!(x.snapshot().waiters[0]?.waitedMs >= 3));
          interrupt[signal]();
          while (!isEnded && x.snapshot().waiters[0].waitedMs < 20);
          if (!isEnded) x.complete();
        },
        { x, interrupt, signal, isEnded },
      );
      const result = call(LONG);
      await sent;
      if (isEnded) expect(result).toBe(-ERESTARTSYS);
      else expectCompleted(result, LONG - 19);
      const { waitMs, ioWaitMs } = x.snapshot();
      expect([waitMs > 0, ioWaitMs > 0]).toEqual([!io, !!io]);
    }
  });

  if (timed) {
    test.each([0, 2])(
      "a timeout of %d gives 0, unless one of its signals is pending",
      (timeout) => {
        const { interrupt, call } = setUp();
        expect(call(timeout)).toBe(0);
        for (const signal of ["raise", "kill"]) {
          interrupt[signal]();
          expect(call(timeout)).toBe(endedBy.includes(signal) ? -ERESTARTSYS : 0);
        }
      },
    );

    test("it keeps an endless timeout, and refuses a missing one", () => {
      const { x, call } = setUp();
      kernel.complete(x);
      expect(() => call(undefined)).toThrow(/timeout must be a number/);
      expect(call(Infinity)).toBe(Infinity);
    });
  }

  if (endedBy.length) {
    test("it refuses a missing interrupt", () => {
      expect(() => kernel[name](init_completion(), ...(timed ? [5] : []))).toThrow(
        /interrupt is required/,
      );
    });
  }
});

test("the functions that never block", () => {
  const x = init_completion();
  const probe = () => [
    kernel.completion_done(x),
    kernel.try_wait_for_completion(x),
    kernel.completion_done(x),
  ];
  expect(probe()).toEqual([false, false, false]);
  expect([kernel.complete(x), ...probe()]).toEqual([undefined, true, true, false]);
  expect([kernel.complete_all(x), ...probe()]).toEqual([undefined, true, true, true]);
  expect([kernel.reinit_completion(x), ...probe()]).toEqual([undefined, false, false, false]);
});

test("jiffies are milliseconds, rounded up", () => {
  expect([kernel.HZ, ERESTARTSYS]).toEqual([1000, 512]);
  expect([0, 1.2, 5, -1].map(kernel.msecs_to_jiffies)).toEqual([0, 2, 5, Infinity]);
  expect([0, 1, 1000, 1001].map(kernel.usecs_to_jiffies)).toEqual([0, 1, 1, 2]);
  expect(() => kernel.usecs_to_jiffies(Number.NaN)).toThrow(RangeError);
});

test("init_completion makes a given completion not done", () => {
  for (const end of ["complete", "completeAll", "fail"]) {
    const x = init_completion();
    x[end]();
    expect([init_completion(x) === x, x.tryWait()]).toEqual([true, false]);
  }
  expect(new Set([1, 2].map(init_completion)).size).toBe(2);
  expect(() => init_completion(init_completion().handle)).toThrow(/Completion\.from/);
});

test("MAX_SCHEDULE_TIMEOUT comes back from a timed wait, and is what a negative time means", () => {
  const { MAX_SCHEDULE_TIMEOUT } = kernel;
  const x = init_completion();
  x.complete();
  expect(kernel.wait_for_completion_timeout(x, MAX_SCHEDULE_TIMEOUT)).toBe(MAX_SCHEDULE_TIMEOUT);
  expect(kernel.msecs_to_jiffies(-1)).toBe(MAX_SCHEDULE_TIMEOUT);
});

test.each([
  ["TASK_UNINTERRUPTIBLE", [0, 0]],
  ["TASK_INTERRUPTIBLE", [-ERESTARTSYS, -ERESTARTSYS]],
  ["TASK_KILLABLE", [0, -ERESTARTSYS]],
])("wait_for_completion_state with %s, after raise and after kill", async (state, expected) => {
  const [thread] = await threads(1);
  const results = ["raise", "kill"].map((signal, index) => {
    const x = init_completion();
    const interrupt = new Interrupt(x);
    interrupt[signal]();
    if (expected[index] === 0) {
      thread.run((x) => {
        while (x.waiting === 0);
        x.complete();
      }, x);
    }
    return kernel.wait_for_completion_state(x, kernel[state], interrupt);
  });
  expect(results).toEqual(expected);
});

test("wait_for_completion_state refuses an unknown state, and a missing interrupt", () => {
  const call = (state) => () => kernel.wait_for_completion_state(init_completion(), state);
  expect(call(0)).toThrow(/state must be TASK_/);
  expect(call(kernel.TASK_KILLABLE)).toThrow(/interrupt is required/);
});

test("the time left is real under fake timers", async () => {
  const [thread] = await threads(1);
  const x = init_completion();
  thread.run((x) => {
    while (!(x.snapshot().waiters[0]?.waitedMs > 30));
    x.complete();
  }, x);
  vi.useFakeTimers({ toFake: ["performance", "Date", "hrtime"] });
  onTestFinished(() => vi.useRealTimers());
  expect(kernel.wait_for_completion_timeout(x, LONG)).toBeLessThan(LONG - 25);
});
