import { Barrier, Completion, Latch } from "thread-completion";
import { describe, expect, test, vi } from "vitest";
import { queue, raiseFlag, sharedInts, threads, until } from "../support/index.js";

describe.each([
  [Completion, (options) => new Completion(options)],
  [Latch, (options) => new Latch(1, options)],
  [Barrier, (options) => new Barrier(3, options)],
])("an embedded %o", (Kind, create) => {
  test("never writes outside its byteLength", async () => {
    const length = Kind.byteLength({ maxWaiters: 2 });
    const bytes = new Uint8Array(new SharedArrayBuffer(length + 128))
      .fill(0xa5)
      .fill(0, 64, 64 + length);
    const target = create({
      buffer: bytes.buffer,
      byteOffset: 64,
      maxWaiters: 2,
      name: "n".repeat(999),
    });
    const { result } = await queue((await threads(1))[0], target);
    const own = target.waitAsync({ io: true });
    target.fail("r".repeat(999));
    for (const { reason } of await Promise.allSettled([result, own])) {
      expect(reason.code).toBe("ERR_COMPLETION_FAILED");
    }
    expect(length % 8).toBe(0);
    expect([...bytes.subarray(0, 64), ...bytes.subarray(64 + length)]).toEqual(
      Array(128).fill(0xa5),
    );
  });

  test("refuses bytes that another object has, wholly or in part", () => {
    const length = Kind.byteLength();
    const buffer = new SharedArrayBuffer(length * 3);
    create({ buffer, byteOffset: length });
    const before = new Uint8Array(buffer).slice();
    for (const byteOffset of [length, 8, length * 2 - 8]) {
      expect(() => create({ buffer, byteOffset })).toThrow(/already initialised/);
    }
    expect(new Uint8Array(buffer).slice()).toEqual(before);
    for (const byteOffset of [0, length * 2]) {
      expect(create({ buffer, byteOffset }).handle.byteOffset).toBe(byteOffset);
    }
  });
});

test("of threads that race to initialise the same bytes, one wins", async () => {
  const length = Completion.byteLength({ maxWaiters: 1 });
  const buffer = new SharedArrayBuffer(length * 300);
  const race = ({ buffer, length, inStep }, { Completion }) => {
    let wins = 0;
    for (let byteOffset = 0; byteOffset < buffer.byteLength; byteOffset += length) {
      inStep.wait();
      try {
        wins += !!new Completion({ buffer, byteOffset, maxWaiters: 1 });
      } catch (error) {
        if (!/already initialised/.test(error.message)) throw error;
      }
    }
    return wins;
  };
  const shared = { buffer, length, inStep: new Barrier(2) };
  const [first, second] = await Promise.all((await threads(2)).map((one) => one.run(race, shared)));
  expect(first + second).toBe(300);
});

test.each([
  ["Completion", [], 0],
  ["Latch", [7], 7],
  ["Barrier", [7], 7],
])("the loser of a race to make a %s attaches to it whole", async (kind, args, pending) => {
  const buffer = new SharedArrayBuffer(Completion.byteLength());
  const [claimed, resume] = [sharedInts(1), sharedInts(1)];
  const [winner] = await threads(1);
  const made = winner.run(
    ({ kind, args, buffer, claimed, resume }, library) => {
      // It stalls once it has claimed the bytes, until the loser is about to attach.
      const { compareExchange } = Atomics;
      Atomics.compareExchange = (...swap) => {
        Atomics.compareExchange = compareExchange;
        const old = compareExchange(...swap);
        Atomics.store(claimed, 0, 1);
        Atomics.wait(resume, 0, 0);
        return old;
      };
      new library[kind](...args, { buffer, name: "raced" });
    },
    { kind, args, buffer, claimed, resume },
  );
  await until(() => Atomics.load(claimed, 0) === 1);
  const Class = { Completion, Latch, Barrier }[kind];
  expect(() => new Class(...args, { buffer })).toThrow(/already initialised/);
  raiseFlag(resume);
  const seen = Class.from({ kind, buffer, byteOffset: 0 }).snapshot();
  expect(seen).toMatchObject({ name: "raced", pending });
  await made;
});

test("bytes whose constructor was killed half way are refused", () => {
  const buffer = new SharedArrayBuffer(Completion.byteLength());
  const { compareExchange } = Atomics;
  const kill = vi.spyOn(Atomics, "compareExchange").mockImplementation((...swap) => {
    compareExchange(...swap);
    throw new Error("killed");
  });
  expect(() => new Completion({ buffer })).toThrow("killed");
  kill.mockRestore();
  const attach = () => Completion.from({ kind: "Completion", buffer, byteOffset: 0 });
  expect(attach).toThrow(/did not initialise/);
});

test("it works in WebAssembly memory, before and after that grows", async () => {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 4, shared: true });
  const early = new Completion({ buffer: memory.buffer, byteOffset: 1024 });
  const [first, second] = await threads(2);
  const before = await queue(first, early);
  memory.grow(1);
  const late = new Completion({ buffer: memory, byteOffset: 65_536 });
  const after = await queue(second, late);
  Completion.from({ ...early.handle, buffer: memory.buffer }).complete();
  late.complete();
  expect([await before.result, await after.result]).toEqual(["ok", "ok"]);
});

test.each([
  [{ buffer: new ArrayBuffer(9000) }, TypeError, /SharedArrayBuffer.*got ArrayBuffer/],
  [{ buffer: new WebAssembly.Memory({ initial: 1 }) }, TypeError, /shared WebAssembly\.Memory/],
  [{ buffer: new Int32Array(new SharedArrayBuffer(9000)) }, TypeError, /got Int32Array/],
  [{ buffer: 5 }, TypeError, /got 5/],
  [{ byteOffset: 8 }, TypeError, /buffer must be/],
  [{ buffer: new SharedArrayBuffer(9000), byteOffset: 4 }, RangeError, /multiple of 8/],
  [{ buffer: new SharedArrayBuffer(9000), byteOffset: -8 }, RangeError, /byteOffset/],
  [{ buffer: new SharedArrayBuffer(100) }, RangeError, /too small/],
])("bad memory %# is refused", (options, type, message) => {
  expect(() => new Completion(options)).toThrow(type);
  expect(() => new Completion(options)).toThrow(message);
});

test("a default completion takes at most 8,000 bytes", () => {
  expect(new Completion().handle.buffer.byteLength).toBe(Completion.byteLength());
  expect(Completion.byteLength()).toBeLessThanOrEqual(8000);
});
