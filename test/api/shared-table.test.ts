import { once } from "node:events";
import { Readable } from "node:stream";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import {
  Channel,
  CompletionFailedError,
  Interrupt,
  Latch,
  SharedTable,
  SharedValue,
  waitAnyAsync,
} from "thread-completion";
import { failOnExit } from "thread-completion/node";
import { fanOut } from "thread-completion/piscina";
import { describe, expect, test } from "vitest";
import {
  createPool,
  queue,
  runScript,
  runWhileBlocked,
  sharedInts,
  threads,
  until,
} from "../support/index.js";

const REPLACED = /gave up this load, as a later one replaced it/;
const get = (table, key) => table.get(key);

function* numbers(count, valueOfKey = (key) => key) {
  for (let key = 0; key < count; key++) yield [key, valueOfKey(key)];
}

function loaded(entries, options = {}) {
  const table = new SharedTable({ name: "prices", ...options });
  table.load(entries);
  return table;
}

describe("lookups", () => {
  test("and views agree with a Map, over seeded loads with awkward keys", async () => {
    const otherNaN = new Float64Array(Int32Array.of(5, 0x7ff8_0001).buffer)[0];
    const long = ["x", "€"].flatMap((letter) =>
      ["", "a", "b", "\0", "\u0100"].map((end) => letter.repeat(3000) + end),
    );
    const awkward = ["", "\0", "\0\0", 1, "1", 0, -0, "0", Number.NaN, otherNaN, "NaN", Infinity];
    awkward.push("__proto__", "\ud800", "\udc00", "\ufffd", "\u0100", "\0\u0001", 2 ** 53, ...long);
    const key = fc.oneof(fc.constantFrom(...awkward), fc.string({ unit: "binary" }), fc.double());
    const value = fc.anything({ withBigInt: true, withMap: true, withDate: true, maxDepth: 2 });
    const entries = fc.array(fc.tuple(key, value), { maxLength: 60, size: "max" });
    const table = new SharedTable();
    const reader = SharedTable.from(table);
    const agrees = async (entries, others, isAsync) => {
      if (isAsync) await table.follow(Readable.from(entries));
      else table.load(entries);
      const map = new Map(structuredClone(entries));
      const keys = [...awkward, ...others, ...map.keys()];
      const answersOf = (one) => [one.size, keys.map((key) => [one.has(key), one.get(key)])];
      const view = reader.view();
      for (const one of [reader, view]) expect(answersOf(one)).toEqual(answersOf(map));
      const scanned = [...view];
      expect([scanned.length, new Map(scanned)]).toEqual([map.size, map]);
      expect([...view.keys()]).toEqual(scanned.map(([key]) => key));
      expect([...view.values()]).toEqual(scanned.map(([, value]) => value));
    };
    await fc.assert(fc.asyncProperty(entries, fc.array(key), fc.boolean(), agrees), {
      seed: 1,
      numRuns: 200,
    });
  });

  test("tell keys apart by their last character, at lengths around 512 and 1,024", () => {
    const lengths = [512, 1024].flatMap((around) =>
      [-4, -3, -2, -1, 0, 1].map((by) => around + by),
    );
    const keys = lengths.flatMap((length) =>
      ["a", "b", "€", "₭"].map((last) => last.padStart(length, "x")),
    );
    const table = loaded(keys.map((key, index) => [key, index]));
    expect(keys.map((key) => table.get(key))).toEqual([...keys.keys()]);
  });

  test("find every key of a table in which some hashes are equal, and no other", () => {
    const table = loaded(numbers(300_000));
    let wrong = 0;
    for (let key = 0; key < 300_000; key++) wrong += table.get(key) !== key || table.has(-1 - key);
    expect([wrong, table.size]).toEqual([0, 300_000]);
  });

  test("give a fresh copy each time, of a short value or a long one", () => {
    const cycle = { bytes: new Uint8Array(5000).fill(3) };
    const table = loaded(Object.entries({ short: [1], long: Object.assign(cycle, { cycle }) }));
    table.get("short").push(2);
    table.get("long").bytes.fill(0);
    expect([table.get("short"), table.get("long")]).toEqual([[1], cycle]);
  });

  test("wait for the first load, and need nothing of a setter that blocks", async () => {
    const table = new SharedTable();
    const started = await threads(3);
    const asks = [get, (table, key) => table.has(key), (table) => table.size];
    const early = asks.map((ask, index) => started[index].run(ask, table, "a"));
    await until(() => table.waiting === 3);
    table.load([["a", 5]]);
    expect(await Promise.all(early)).toEqual([5, true, 1]);
    const seen = sharedInts(1);
    runWhileBlocked(started[0], (table, seen) => seen.fill(table.get("a")).length, table, seen);
    expect(seen[0]).toBe(5);
  });

  test("go on with the last whole load once the setter is terminated in the next", async () => {
    const worker = new Worker(
      `const table = new (require("thread-completion").SharedTable)();
      for (const value of [1, 2]) table.load([["a", value]]);
      table.load((function* () {
        yield ["a", 3];
        require("node:worker_threads").parentPort.postMessage(table.handle);
        for (;;);
      })());`,
      { eval: true },
    );
    const table = SharedTable.from((await once(worker, "message"))[0]);
    expect(table.get("a")).toBe(2);
    await worker.terminate();
    expect([table.get("a"), table.size]).toEqual([2, 1]);
  });
});

describe("load", () => {
  test.each([
    [[{}, 1], TypeError, /"prices" cannot hold entry 1 \(key Object\): a key must be a string/],
    [[1n, 1], TypeError, /entry 1 \(key BigInt\)/],
    ["ab", TypeError, /entry 1: it must be a \[key, value\] pair; got "ab"/],
    [{ key: 1 }, TypeError, /entry 1: it must be a \[key, value\] pair; got Object/],
    [["b", { run() {} }], TypeError, /entry 1 \(key "b"\), at value\.run: it cannot be cloned/],
    [[7, [sharedInts(1)]], TypeError, /\(key 7\), at value\[0\]: .*only what bytes can carry/],
    [["b", "x".repeat(2000)], RangeError, /entry 1 \(key "b"\).*capacity of 1000 bytes/],
    [["b".repeat(2000), 1], RangeError, /entry 1 \(key "b{60}…"\).*capacity of 1000 bytes/],
  ])("names refused entry %#, and the old entries stay", async (entry, Type, message) => {
    const table = loaded([["a", "old"]], { capacity: 1000 });
    expect(() => table.load([["a", "new"], entry])).toThrow(Type);
    await expect(table.follow([["a", "new"], entry])).rejects.toThrow(message);
    expect([table.get("a"), table.size]).toEqual(["old", 1]);
  });

  test("can fill the capacity to the last byte", () => {
    // 16 bytes of header, 20 for each entry, and 4 slots of 8.
    expect(loaded(numbers(2), { capacity: 88 }).get(1)).toBe(1);
    expect(() => loaded(numbers(2), { capacity: 84 })).toThrow(/entry 1 .*capacity of 84/);
    expect(() => loaded([], { capacity: 16 })).toThrow(/even an empty load/);
  });

  test("that throws leaves the gate closed, and one with no entries opens it", () => {
    const table = new SharedTable();
    expect(() => table.load([[null, 1]])).toThrow(TypeError);
    expect(table.tryWait()).toBe(false);
    table.load([]);
    expect([table.size, table.get(""), table.has(0)]).toEqual([0, undefined, false]);
  });

  test("may read the old entries, and is replaced by a load that its source begins", () => {
    const table = loaded(numbers(100));
    table.load(numbers(100, (key) => table.get(99 - key)));
    expect(table.get(1)).toBe(98);
    expect(() => table.load(numbers(2, () => table.load([["inner", 1]])))).toThrow(REPLACED);
    expect([table.size, table.get("inner")]).toEqual([1, 1]);
  });

  test("that is replaced by a getter of its entry leaves the later load whole", () => {
    const table = new SharedTable();
    const value = {
      get field() {
        table.load([["inner", 1]]);
        return 2;
      },
    };
    expect(() => table.load([["outer", value]])).toThrow("a later one replaced it");
    expect([table.get("inner"), table.has("outer"), table.size]).toEqual([1, false, 1]);
  });

  test("of the rows of one matrix takes the memory of that matrix", () => {
    const matrix = Float64Array.from({ length: 64_000 }, (_, index) => index);
    const rowOf = (row) => matrix.subarray(64 * row, 64 * (row + 1));
    const table = loaded(numbers(1000, rowOf), { capacity: matrix.byteLength + 50_000 });
    expect(table.get(999)).toStrictEqual(rowOf(999).slice());
  });

  test("any number of times takes the memory of two loads", () => {
    const table = loaded(numbers(1000));
    const bytes = () => table.handle.buffers.reduce((sum, one) => sum + one.byteLength, 0);
    const first = bytes();
    for (let loads = 0; loads < 100; loads++) table.load(numbers(1000));
    expect([bytes(), first < 100_000]).toEqual([2 * first, true]);
  });
});

describe("follow", () => {
  test.each([
    ["an async iterable", () => Readable.from(numbers(3))],
    ["a promise of one", async () => Readable.from(numbers(3))],
    ["a promise of a Map", async () => new Map(numbers(3))],
    ["an iterable", () => numbers(3)],
  ])("takes %s", async (_, source) => {
    const table = new SharedTable();
    await table.follow(source());
    expect([table.size, table.get(2)]).toEqual([3, 2]);
  });

  test("fails the table only before the first load, and later loads then load nothing", async () => {
    const error = Object.assign(new Error("no prices"), { code: "ENOENT" });
    async function* broken() {
      yield ["a", 2];
      throw error;
    }
    const [fresh, old] = [new SharedTable(), loaded([["a", 1]])];
    for (const table of [fresh, old]) await expect(table.follow(broken())).rejects.toBe(error);
    fresh.load([["a", 3]]);
    await expect(fresh.follow(numbers(Infinity))).rejects.toThrow("failed: no prices");
    await expect(fresh.waitAsync()).rejects.toMatchObject({ cause: { code: "ENOENT" } });
    for (const ask of [() => fresh.get("a"), () => fresh.has("a"), () => fresh.size])
      expect(ask).toThrow(CompletionFailedError);
    expect(old.get("a")).toBe(1);
  });

  test("closes a source whose entry is refused, or whose table has failed", async () => {
    const [refused, endless] = [Readable.from(numbers(1e9, Symbol)), numbers(Infinity)];
    await expect(new SharedTable().follow(refused)).rejects.toThrow(/entry 0/);
    await until(() => refused.destroyed);
    const table = new SharedTable();
    setTimeout(() => table.fail("enough"));
    await expect(table.follow(endless)).rejects.toThrow("failed: enough");
    expect(endless.next().done).toBe(true);
  });

  test("that is tried again after the first load has failed rejects with that failure", async () => {
    const table = new SharedTable();
    await expect(table.follow(Promise.reject(new Error("down")))).rejects.toThrow("down");
    await expect(table.follow([["a", 1]])).rejects.toThrow("failed: down");
  });

  test("that has not been awaited makes a lookup on its own thread throw, and not hang", async () => {
    const table = new SharedTable();
    const loaded = table.follow([["a", 1]]);
    expect(() => table.size).toThrow("await follow() first");
    await loaded;
    expect(table.size).toBe(1);
  });

  test("that is replaced closes a Node stream or a web stream that has stalled", async () => {
    const table = new SharedTable();
    let [pulls, isCancelled] = [0, false];
    const node = new Readable({ objectMode: true, read: () => void pulls++ });
    const cancel = () => {
      isCancelled = true;
    };
    const web = new ReadableStream({ pull: () => void pulls++, cancel }, { highWaterMark: 0 });
    const ends = [];
    for (const stream of [node, web]) {
      ends.push(table.follow(stream).catch(({ message }) => message));
      await until(() => pulls === ends.length);
    }
    table.load([["a", 1]]);
    await until(() => node.destroyed && isCancelled);
    for (const message of await Promise.all(ends)) expect(message).toMatch(REPLACED);
    expect(table.get("a")).toBe(1);
  });

  test("that is replaced rejects at once, closes its idle source and fails nothing", async () => {
    const [table, channel] = [new SharedTable(), new Channel()];
    channel.send(["a", 1]);
    const first = table.follow(channel);
    await until(() => channel.waiting === 1);
    let failLate: (error: Error) => void;
    const second = table.follow(
      new Promise((_, reject) => {
        failLate = reject;
      }),
    );
    await expect(first).rejects.toThrow(REPLACED);
    const third = table.follow(new Promise(() => {}));
    failLate(new Error("late"));
    await expect(second).rejects.toThrow(REPLACED);
    await new Promise(setImmediate);
    expect([channel.waiting, table.tryWait()]).toEqual([0, false]);
    table.load([["b", 2]]);
    await expect(third).rejects.toThrow(REPLACED);
    expect([table.has("a"), table.get("b")]).toEqual([false, 2]);
  });

  test("rejects if the table fails after the last entry", async () => {
    const table = new SharedTable();
    function* source() {
      yield* numbers(3);
      table.fail("too late");
    }
    await expect(table.follow(source())).rejects.toThrow("failed: too late");
  });

  test("goes on to open the gate, however often a load is refused meanwhile", async () => {
    const table = new SharedTable();
    const refused = [...numbers(100, () => "refused"), [null, 0]];
    const refuse = () => expect(() => table.load(refused)).toThrow(/entry 100/);
    let isSettled = false;
    const followed = table.follow(numbers(300_000)).finally(() => (isSettled = true));
    // Each turn finds the load paused, among its entries or in its index.
    for (; !isSettled; await new Promise(setImmediate)) refuse();
    await followed;
    let wrong = 0;
    for (let key = 0; key < 300_000; key++) wrong += table.get(key) !== key;
    expect([wrong, table.size]).toEqual([0, 300_000]);
  });

  test("is replaced by a load that the source of another load begins", async () => {
    const table = new SharedTable();
    const followed = table.follow(new Promise(() => {}));
    expect(() => table.load(numbers(2, () => table.load([["inner", 1]])))).toThrow(REPLACED);
    await expect(followed).rejects.toThrow(REPLACED);
    expect([table.size, table.get("inner")]).toEqual([1, 1]);
  });

  test("that is replaced while it builds its index writes no more", async () => {
    const table = new SharedTable();
    function* source() {
      yield* numbers(300_000);
      // This runs at the first pause after the last entry.
      queueMicrotask(() => table.load(numbers(5, () => "later")));
    }
    await expect(table.follow(source())).rejects.toThrow(REPLACED);
    const words = () => table.handle.buffers.map((buffer) => Buffer.from(new Uint8Array(buffer)));
    const before = words();
    for (let turns = 0; turns < 20; turns++) await new Promise(setImmediate);
    expect(words().map((bytes, index) => bytes.equals(before[index]))).toEqual([true, true]);
    expect([table.size, table.get(4)]).toEqual([5, "later"]);
  });

  test("holds no entries in the setter's heap, and lets its timers run", async () => {
    const { stdout } = await runScript(
      `import { SharedTable } from "thread-completion";
      let ticks = 0;
      const timer = setInterval(() => ticks++, 1);
      async function* source() {
        for (let key = 0; key < 300_000; key++) yield [key, { text: key + "x".repeat(200) }];
        console.log(ticks > 1);
      }
      const table = new SharedTable();
      await table.follow(source());
      clearInterval(timer);
      console.log(table.size);`,
      { flags: ["--max-old-space-size=16"] },
    );
    expect(stdout.replace(/\W\[\d+m/g, "")).toBe("true\n300000\n");
  });
});

describe("as a gate", () => {
  test("it times out, is interrupted, and is failed by its creator's disposal", async () => {
    const table = new SharedTable({ name: "prices" });
    const interrupt = new Interrupt(table.handle);
    const { result } = await queue((await threads(1))[0], table, { interrupt });
    expect(table.snapshot()).toMatchObject({ name: "prices", waiters: [{ waits: 1 }] });
    interrupt.raise();
    expect([await result, table.wait({ timeout: 1 })]).toEqual(["interrupted", "timed-out"]);
    table[Symbol.dispose]();
    expect(() => table.get(1)).toThrow(/SharedTable "prices" failed: .*disposed/);
  });

  test("waitAnyAsync, failOnExit and alsoFail take it, or its handle", async () => {
    const [table, doomed, other] = [new SharedTable(), new SharedTable(), new SharedTable()];
    const firsts = [table, table.handle].map((source) => waitAnyAsync([new Latch(1), source]));
    table.load([]);
    expect(await Promise.all(firsts)).toMatchObject([{ index: 1 }, { index: 1 }]);
    failOnExit(new Worker("throw new Error('no prices')", { eval: true }), doomed.handle);
    await expect(doomed.waitAsync()).rejects.toThrow(/^SharedTable failed: .*no prices/);
    const options = { name: "missing", alsoFail: [other.handle] };
    await expect(fanOut(createPool({ maxThreads: 1 }), [0], options)).rejects.toThrow();
    expect(() => other.get(1)).toThrow(CompletionFailedError);
  });

  test.each([
    [() => new SharedTable(new Map()), /load\(\) takes the entries; got Map/],
    [() => new SharedTable({ capacity: 2 ** 31 }), /capacity must be an integer/],
    [() => new SharedTable({ size: 1 }), /Unknown option "size"/],
    [() => new SharedTable().load({ a: 1 }), /got Object; use Object\.entries/],
    [() => new SharedTable().load(Promise.resolve([])), /pass it to follow/],
    [() => new SharedTable().load(""), /load needs an iterable of \[key, value\] pairs; got ""/],
    [() => new SharedTable().follow(numbers), /call the function/],
    [() => new SharedTable().follow(Promise.resolve()), /async iterable .* got undefined/],
    [() => new SharedTable().get(), /only strings and numbers as keys; got undefined/],
    [() => new SharedTable().has(1, { timeout: 5 }), /has takes no options.*wait\(\) first/],
    [() => SharedTable.from(new SharedTable()).load([]), /only be loaded through the instance/],
    [() => SharedTable.from(new SharedTable()).follow([]), /only be loaded through the instance/],
    [() => SharedTable.from(new SharedValue()), /one for SharedValue.from/],
    [() => SharedValue.from(new SharedTable()), /one for SharedTable.from/],
  ])("bad call %# is refused", async (call, message) => {
    await expect(async () => call()).rejects.toThrow(message);
  });
});
