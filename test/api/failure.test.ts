import { createRequire } from "node:module";
import { runInNewContext } from "node:vm";
import { Barrier, Completion, CompletionFailedError, Latch } from "thread-completion";
import { expect, test } from "vitest";
import { CELL_TEXT, HEADER_WORDS, REASONS } from "../../src/core/memory/layout.ts";
import { queue, runWhileBlocked, threads, wordsOf } from "../support/index.js";

const failureOf = (target) => target.waitAsync().catch((error) => error);

test("fail reaches present and future waits, with the name and the reason", async () => {
  const setupDone = new Completion({ name: "setup" });
  const [first, second] = await threads(2);
  const waits = [await queue(first, setupDone), await queue(second, setupDone, {}, "waitAsync")];
  expect(setupDone.fail(new Error("no tables"))).toBe(true);
  const expected = {
    name: "CompletionFailedError",
    code: "ERR_COMPLETION_FAILED",
    message: 'Completion "setup" failed: no tables',
  };
  for (const { result } of waits) await expect(result).rejects.toMatchObject(expected);
  expect([setupDone.fail("later"), setupDone.completeAll()]).toEqual([false, false]);
  setupDone.complete();
  expect(await failureOf(setupDone)).toMatchObject({
    ...expected,
    completionName: "setup",
    reason: "no tables",
  });
  expect(() => setupDone.wait({ timeout: 0 })).toThrow(CompletionFailedError);
  expect(() => setupDone.tryWait()).toThrow(CompletionFailedError);
  expect(setupDone.isDone()).toBe(false);
});

test("completions posted before the failure are used up first", async () => {
  const ready = new Completion();
  const [first, second] = await threads(2);
  const waits = [await queue(first, ready), await queue(second, ready)];
  ready.complete();
  ready.fail("over");
  expect(await waits[0].result).toBe("ok");
  await expect(waits[1].result).rejects.toThrow("over");
});

test.each([
  [0, "first"],
  [3, "first"],
  [200, "later failures have overwritten the reason"],
])("a failed wait stays failed through reinit and %d more failures", async (more, reason) => {
  const ready = new Completion();
  const [thread] = await threads(1);
  const failure = failureOf(ready);
  runWhileBlocked(
    thread,
    (ready, more) => {
      for (let count = 0; count <= more; count++) {
        ready.fail(count ? "later" : "first");
        ready.reinit();
      }
      for (let count = 0; count < 300; count++) {
        ready.completeAll();
        ready.reinit();
      }
    },
    ready,
    more,
  );
  expect(await failure).toMatchObject({ code: "ERR_COMPLETION_FAILED", reason });
  expect(ready.tryWait()).toBe(false);
});

test.each([
  ["failed", "fail", /overwritten the reason/],
  ["released", "completeAll", /^ok$/],
])("a %s wait keeps its outcome, whatever has become of the reasons", async (_, end, outcome) => {
  const ready = new Completion();
  const [thread] = await threads(1);
  const result = failureOf(ready);
  runWhileBlocked(
    thread,
    (ready, end, cells) => {
      ready[end]();
      for (let count = 0; count < 130; count++) {
        ready.reinit();
        ready[count < 3 ? "fail" : "completeAll"]();
      }
      // As after calls of `fail` that lost a race with `completeAll`, and so emptied their cells.
      new Int32Array(ready.handle.buffer).fill(0, ...cells);
    },
    ready,
    end,
    [REASONS, HEADER_WORDS],
  );
  expect(String(await result)).toMatch(outcome);
});

const cycle = { id: 1 };
cycle.self = cycle;
const revoked = Proxy.revocable({}, {});
revoked.revoke();
const refuse = () => {
  throw new Error("no");
};

test.each([
  [{ status: 503, tags: ["a", 1n] }, '{ status: 503, tags: ["a", 1] }'],
  [{ message: "plain", status: 503 }, "plain"],
  [{ message: { text: "inner" } }, '{ message: { text: "inner" } }'],
  [Object.assign(Object.create(null), { why: Symbol("x") }), "{ why: Symbol(x) }"],
  [cycle, "{ id: 1, self: { id: 1, self: { id: 1, self: Object } } }"],
  [
    Object.defineProperty({ id: 1 }, "message", { get: refuse, enumerable: true }),
    "{ id: 1, message: ? }",
  ],
  [Object.defineProperty({}, Symbol.toStringTag, { get: refuse }), "?"],
  [new Map([["key", new Set([2])]]), '[["key", [2]]]'],
  [new Uint8Array(1e7), `[${Array(16).fill(0).join(", ")}]`],
  [new URL("file:///config"), "file:///config"],
  [undefined, ""],
  ["設定 ошибка خطأ 🧵\0\ufeff", "設定 ошибка خطأ 🧵\0\ufeff"],
  ["\ufeffmark", "\ufeffmark"],
  [new TypeError(), "TypeError"],
  [404, "404"],
  [Symbol("why"), "Symbol(why)"],
  [Object.create(null), "Object"],
  ["a".repeat(300), "a".repeat(256)],
  [`a${"🧵".repeat(100)}`, `a${"🧵".repeat(63)}`],
])("reason %# keeps its text", async (given, reason) => {
  const ready = new Completion();
  ready.fail(given);
  expect((await failureOf(ready)).reason).toBe(reason);
});

const coded = (error, code) => Object.assign(error, { code });

test.each([
  [new RangeError("too far"), { name: "RangeError", message: "too far" }],
  [new TypeError(), { name: "TypeError", message: "" }],
  [coded(new Error("a\nb"), "ENOENT"), { name: "Error", message: "a\nb", code: "ENOENT" }],
  [coded(new Error("x"), { not: "plain" }), { name: "Error", message: "x" }],
  [new DOMException("late", "TimeoutError"), { name: "TimeoutError", message: "late", code: 23 }],
  [
    runInNewContext("new SyntaxError('other realm')"),
    { name: "SyntaxError", message: "other realm" },
  ],
  [
    coded(new Error("m".repeat(999)), "\0".repeat(99)),
    { name: "Error", message: "m".repeat(256), code: "\0".repeat(64) },
  ],
  [Object.assign(new Error(), { message: undefined }), { name: "Error", message: "" }],
  [
    Object.assign(new Error("x"), { name: "n".repeat(2000) }),
    { name: "n".repeat(64), message: "x" },
  ],
  ['[0,"Error",null]\nforged', undefined],
  [{ name: "no error", message: "plain" }, undefined],
])(
  "reason %# gives its cause on every thread, and through structured clone",
  async (given, cause) => {
    const ready = new Completion();
    const [thread] = await threads(1);
    // In every cell of the ring, since a long one runs on round its end.
    for (let count = 0; count < 4; count++) {
      ready.reinit();
      ready.fail(given);
      const error = await failureOf(ready);
      expect("cause" in error).toBe(!!cause);
      expect(structuredClone(error).cause).toStrictEqual(cause);
      expect(
        await thread.run((ready) => ready.waitAsync().catch(({ cause }) => cause), ready),
      ).toEqual(cause);
      ready.reinit();
      ready.fail("short");
    }
  },
);

test("even a revoked proxy as the reason releases the waiters", async () => {
  const ready = new Completion();
  expect([ready.fail(revoked.proxy), (await failureOf(ready)).reason]).toEqual([true, "?"]);
});

test("a name is cut to 128 bytes between characters", () => {
  expect(Completion.from(new Completion({ name: "語".repeat(50) })).name).toBe("語".repeat(42));
});

test("disposing of the creator fails it, unless it was released; an attached one does nothing", async () => {
  const [abandoned, released] = [new Completion(), new Completion()];
  const { result } = await queue((await threads(1))[0], abandoned);
  Completion.from(abandoned)[Symbol.dispose]();
  expect(abandoned.snapshot().state).toBe("not-done");
  expect(() => {
    using _setupDone = abandoned;
    throw new Error("setup threw");
  }).toThrow("setup threw");
  await expect(result).rejects.toThrow(/disposed/);

  released.completeAll();
  released[Symbol.dispose]();
  expect(released.wait()).toBe("ok");
});

test("two copies of the package share objects, interrupts and the error", async () => {
  const copy = createRequire(import.meta.url)("thread-completion");
  expect(copy.Completion).not.toBe(Completion);
  const ready = new Completion();
  const interrupt = new copy.Interrupt(ready);
  const interrupted = ready.waitAsync({ interrupt });
  const failure = failureOf(copy.Completion.from(ready));
  interrupt.raise();
  expect(await interrupted).toBe("interrupted");
  ready.fail();
  expect(await failure).toBeInstanceOf(CompletionFailedError);
  expect(new Error()).not.toBeInstanceOf(CompletionFailedError);
});

test("an old reason that a writer has begun to overwrite never passes for a later one", () => {
  for (let epochs = 1; epochs <= 16; epochs++) {
    for (let length = 0; length <= 16; length++) {
      const gateOpen = new Completion();
      gateOpen.fail("old reason");
      for (let epoch = 0; epoch < epochs; epoch++) {
        gateOpen.completeAll();
        gateOpen.reinit();
      }
      // All that is left of a `fail` that died after its first write to the cell.
      wordsOf(gateOpen)[REASONS + CELL_TEXT] = length;
      gateOpen.fail("new reason");
      expect(() => gateOpen.wait()).toThrow(/failed: new reason$/);
    }
  }
});

test("a subclass of the error has only its own instances", async () => {
  class SetupError extends CompletionFailedError {}
  const ready = new Completion();
  ready.fail();
  const [own, plain] = [new SetupError("setup", "why"), await failureOf(ready)];
  expect([own, plain, null].map((error) => error instanceof SetupError)).toEqual([
    true,
    false,
    false,
  ]);
  expect(own).toBeInstanceOf(CompletionFailedError);
});

test("`using` fails a latch or barrier too, and spares what has ended well", async () => {
  const [rowsDone, opened, roundDone] = [new Latch(1), new Latch(0), new Barrier(2)];
  const waits = [rowsDone, opened, roundDone, roundDone, roundDone].map(failureOf);
  Latch.from(rowsDone)[Symbol.dispose]();
  expect(rowsDone.tryWait()).toBe(false);
  {
    using _rowsDone = rowsDone;
    using _opened = opened;
    using _roundDone = roundDone;
  }
  const disposed = "its creator disposed of it";
  const results = (await Promise.all(waits)).map((result) => result.reason ?? result);
  expect(results).toEqual([disposed, "ok", "ok", "ok", disposed]);
});
