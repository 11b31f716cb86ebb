import { runInNewContext } from "node:vm";
import { Barrier, Completion, Interrupt, Latch } from "thread-completion";
import { describe, expect, test } from "vitest";
import { MAGIC } from "../../src/core/memory/layout.ts";
import { runScript, wordsOf } from "../support/index.js";

function expectError(action, type, message) {
  expect(action).toThrow(type);
  expect(action).toThrow(message);
}

describe.each([
  ["Completion", () => new Completion()],
  ["Latch", () => new Latch(1)],
  ["Barrier", () => new Barrier(2)],
])("a wait on a %s", (_, create) => {
  test.each([
    [100, TypeError, /options must be an object/],
    [null, TypeError, /options must be an object/],
    [{ timeout: Number.NaN }, RangeError, /timeout.*NaN/],
    [{ timeout: "5" }, TypeError, /timeout must be a number; got "5"/],
    [{ timeout: null }, TypeError, /timeout must be a number; got null/],
    [{ timeOut: 5 }, TypeError, /Unknown option "timeOut"/],
    [{ io: 1 }, TypeError, /io must be a boolean/],
    [{ killable: true }, TypeError, /interrupt must be an Interrupt/],
    [{ interrupt: {} }, TypeError, /interrupt must be an Interrupt/],
    [{ interrupt: new Interrupt(new Completion()) }, TypeError, /does not name/],
    [{ signal: {} }, TypeError, /signal/],
  ])("refuses %j and changes nothing", async (options, type, message) => {
    const target = create();
    target.complete?.();
    const before = [...wordsOf(target)];
    expectError(() => target.wait(options), type, message);
    await expect(target.waitAsync(options)).rejects.toThrow(type);
    expect([...wordsOf(target)]).toEqual(before);
  });
});

test("a blocking wait refuses a signal, which it could never see", () => {
  const { signal } = new AbortController();
  expectError(() => new Completion().wait({ signal }), TypeError, /use interrupt, or waitAsync/);
});

test.each([
  [-1, RangeError],
  [1.5, RangeError],
  [Number.NaN, RangeError],
  [2 ** 30 + 1, RangeError],
  ["1", TypeError],
  [1n, TypeError],
  [null, TypeError],
])("%s is refused as a count", (count, type) => {
  const [ready, latch] = [new Completion(), new Latch(5)];
  expectError(() => ready.complete(count), type, /count must be an integer/);
  expectError(() => latch.countDown(count), type, /n must be an integer/);
  expectError(() => new Latch(count), type, /count must be an integer/);
  expectError(() => new Barrier(count), type, /parties must be an integer/);
  expectError(() => new Completion({ maxWaiters: count }), type, /maxWaiters must be an integer/);
  expect([ready.isDone(), latch.count]).toEqual([false, 5]);
});

test("more than 2^30 completions are refused, and the rest are kept", () => {
  const ready = new Completion();
  ready.complete(2 ** 30 - 1);
  expectError(() => ready.complete(2), RangeError, /2\^30/);
  ready.complete();
  expectError(() => ready.complete(), RangeError, /2\^30/);
  expect([ready.tryWait(), ready.snapshot().pending]).toEqual([true, 2 ** 30 - 1]);
});

test.each([
  ["setup", /options must be an object/],
  [{ name: 5 }, /name must be a string/],
  [{ maxwaiters: 5 }, /Unknown option "maxwaiters"/],
])("the constructor refuses %j", (options, message) => {
  expectError(() => new Completion(options), TypeError, message);
});

describe("from refuses", () => {
  const { handle } = new Completion();
  const otherVersion = new Completion();
  wordsOf(otherVersion)[MAGIC] += 1;

  test.each([
    ["nothing", undefined, TypeError, /handle of a Completion; got undefined/],
    ["a bare buffer", handle.buffer, TypeError, /got SharedArrayBuffer/],
    ["a handle sent as JSON", JSON.parse(JSON.stringify(handle)), TypeError, /unshared memory/],
    [
      "an unshared copy",
      { ...handle, buffer: new ArrayBuffer(8000) },
      TypeError,
      /unshared memory/,
    ],
    [
      "foreign memory",
      { ...handle, buffer: new SharedArrayBuffer(8000) },
      TypeError,
      /did not initialise/,
    ],
    [
      "a truncated handle",
      { ...handle, buffer: handle.buffer.slice(0, 4000) },
      RangeError,
      /truncated/,
    ],
    ["an offset past the end", { ...handle, byteOffset: 80_000 }, RangeError, /truncated/],
    ["a latch", new Latch(1).handle, TypeError, /Latch\.from/],
    [
      "a relabelled barrier",
      { ...new Barrier(1).handle, kind: "Completion" },
      TypeError,
      /Barrier\.from/,
    ],
    ["another layout", otherVersion.handle, TypeError, /layout version \d+, not \d+/],
  ])("%s", (_, source, type, message) => {
    expectError(() => Completion.from(source), type, message);
  });
});

test("memory and options from another realm are accepted", () => {
  const options = runInNewContext("({ buffer: new SharedArrayBuffer(8000) })");
  const ready = new Completion(options);
  Completion.from(runInNewContext("({ ...handle })", { handle: ready.handle })).complete();
  expect(ready.wait(runInNewContext("({ timeout: 0 })"))).toBe("ok");
});

test("without SharedArrayBuffer, importing works and constructing names both headers", async () => {
  const { stdout } = await runScript(`
    import { createRequire } from "node:module";
    delete globalThis.SharedArrayBuffer;
    const { Latch: Fresh } = createRequire(process.cwd() + "/")("thread-completion");
    try { new Fresh(1) } catch (error) { console.log(String(error)) }`);
  expect(stdout).toMatch(/^TypeError.*Cross-Origin-Opener-Policy.*Cross-Origin-Embedder-Policy/);
});

test.each(["Completion", "Channel", "SharedValue", "SharedTable"])(
  "a handle that is passed to new %s is pointed to from()",
  async (name) => {
    const Class = (await import("thread-completion"))[name];
    const { handle } = new Class();
    for (const given of [handle, { handle }]) expect(() => new Class(given)).toThrow("to from()");
  },
);
