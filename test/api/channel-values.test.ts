import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { types } from "node:util";
import { runInNewContext } from "node:vm";
import { Channel } from "thread-completion";
import { describe, expect, test } from "vitest";
import { isSame, valueOfSeed } from "../platforms/conformance/values.js";
import { root, runScript, threads, wordsOf } from "../support/index.js";

function through(value, channel = new Channel()) {
  channel.send(value);
  return channel.receive().value;
}

const nested = (depth) =>
  Array(depth)
    .fill()
    .reduce((inner) => [inner], 0);

describe("what arrives", () => {
  const seeds = Array.from({ length: 4000 }, (_, seed) => seed);

  test("4,000 seeded values arrive as structuredClone gives them", () => {
    const channel = new Channel({ capacity: 300_000 });
    const differs = (seed) =>
      !isSame(through(valueOfSeed(seed), channel), structuredClone(valueOfSeed(seed)));
    expect(seeds.filter(differs)).toEqual([]);
  });

  test("so they do on a host with no Buffer", () => {
    const module = { exports: {} };
    runInNewContext(readFileSync(join(root, "dist/index.cjs"), "utf8"), { module });
    const bare = new module.exports.Channel();
    const own = Channel.from(bare);
    const back = new Channel();
    const differs = (seed) => {
      bare.send(valueOfSeed(seed));
      back.send(own.receive().value);
      const arrived = module.exports.Channel.from(back).receive().value;
      return !isSame(structuredClone(arrived), valueOfSeed(seed));
    };
    expect(seeds.slice(0, 1000).filter(differs)).toEqual([]);
  });

  test("the comparison can fail", () => {
    const pairs = [
      [0, -0],
      [[undefined], Array(1)],
      [new Int8Array(1), new Uint8Array(1)],
      [Uint8Array.of(1).buffer, Uint8Array.of(2).buffer],
      [
        { a: 1, b: 1 },
        { b: 1, a: 1 },
      ],
      [{ a: ["x"] }, { a: ["y"] }],
      [new Date(1), new Date(2)],
      [/a/g, /a/i],
      [new Map([[1, 2]]), new Map([[1, 3]])],
      [new Set([1, 2]), new Set([2, 1])],
      [new Error("a"), new Error("b")],
    ];
    expect(pairs.filter(([one, other]) => isSame(one, other))).toEqual([]);
  });

  test("a key named __proto__ is a key, and no prototype stays none", () => {
    const arrived = through(JSON.parse('{"__proto__":{"isAdmin":true}}'));
    expect([arrived.isAdmin, Object.keys(arrived)]).toEqual([undefined, ["__proto__"]]);
    expect(Object.getPrototypeOf(through(Object.create(null)))).toBe(null);
  });

  test("a Buffer arrives as a Buffer, and a view on shared memory as a copy", () => {
    expect(through(Buffer.from("abc"))).toStrictEqual(Buffer.from("abc"));
    const copy = through(new Int32Array(new SharedArrayBuffer(12), 4).fill(7));
    expect([copy, copy.buffer instanceof ArrayBuffer]).toEqual([Int32Array.of(7, 7), true]);
  });

  test("a Buffer takes no more room than a Uint8Array, and is one on a host with no Buffer", () => {
    const module = { exports: {} };
    runInNewContext(readFileSync(join(root, "dist/index.cjs"), "utf8"), { module });
    const channel = new Channel({ capacity: 16 });
    channel.send(Buffer.alloc(8, 1));
    const { value } = module.exports.Channel.from(channel).receive();
    expect([value.constructor.name, ...value]).toEqual(["Uint8Array", ...Buffer.alloc(8, 1)]);
  });

  test("values of another realm", () => {
    const source = "({ list: [1, { a: 2n }], view: new Int16Array([3]), raw: new ArrayBuffer(2) })";
    expect(through(runInNewContext(source))).toStrictEqual(new Function(`return ${source}`)());
  });

  test("built-in objects of another realm", () => {
    const source = `[new Date(1), /a/g, new Map([[1, new Set([2])]]), new TypeError("no"),
      new DataView(new ArrayBuffer(2))]`;
    expect(through(runInNewContext(source))).toStrictEqual(new Function(`return ${source}`)());
  });

  test("an object that occurs twice arrives twice", () => {
    const part = { a: 1 };
    expect(through([part, part])).toEqual([part, part]);
  });

  test("a message is the receiver's own, whatever is sent or received later", () => {
    const channel = new Channel();
    const bytes = Uint8Array.of(1, 2);
    channel.send(bytes);
    channel.send(bytes.fill(9));
    expect([channel.receive().value, channel.receive().value]).toEqual([
      Uint8Array.of(1, 2),
      bytes,
    ]);
  });

  test("a getter may send a message of its own", () => {
    const channel = new Channel();
    channel.send({
      before: "outer",
      get inner() {
        return channel.send(["inner"]);
      },
    });
    channel.close();
    expect([...channel]).toEqual([["inner"], { before: "outer", inner: "ok" }]);
  });

  test("512 levels, and a message of 20 MB followed by a small one", () => {
    expect(through(nested(512))).toEqual(nested(512));
    const channel = new Channel({ capacity: 2 ** 25 });
    const text = "é€".repeat(5_000_000);
    expect([through(text, channel) === text, through("x", channel)]).toEqual([true, "x"]);
  });

  test("frozen built-in prototypes take no key away", async () => {
    const { stdout } = await runScript(`
      Object.freeze(Object.prototype);
      const channel = new Channel();
      channel.send(JSON.parse('{"toString":1}'));
      console.log(JSON.stringify(channel.receive().value));`);
    expect(stdout).toBe('{"toString":1}\n');
  });
});

describe("what is read of the caller's value", () => {
  test("a view whose buffer another thread grows leaves the rest of the message whole", async () => {
    const [thread] = await threads(1);
    const channel = new Channel();
    const broken = [];
    for (let round = 0; round < 20; round++) {
      const buffer = new SharedArrayBuffer(0, { maxByteLength: 8192 });
      const view = new Uint8Array(buffer);
      const grown = thread.run((buffer) => {
        while (buffer.byteLength < buffer.maxByteLength) buffer.grow(buffer.byteLength + 4);
      }, buffer);
      do {
        const [, ...rest] = through([view, "tail", 7], channel);
        if (rest.join() !== "tail,7") broken.push(rest);
      } while (view.length < buffer.maxByteLength);
      await grown;
    }
    expect(broken).toEqual([]);
  });

  test("a view's own properties do not say where its bytes are", () => {
    const lies = { length: { value: 1 }, byteLength: { value: 400 }, byteOffset: { value: 2 } };
    const views = () => [Uint8Array.of(1, 2, 3, 4, 5), Int16Array.of(6, 7)];
    const lying = views().map((view) => Object.defineProperties(view, lies));
    expect(through([...lying, "tail"])).toEqual([...views(), "tail"]);
  });

  test("a tag does not change what a value is", () => {
    const tagged = (value) => Object.defineProperty(value, Symbol.toStringTag, { value: "Object" });
    const values = () => [new Map([[1, 2]]), new Date(5), Int16Array.of(3), new ArrayBuffer(2)];
    expect(through(values().map(tagged))).toStrictEqual(values());
  });

  test("each getter runs once", () => {
    let reads = 0;
    const counted = (value, key) =>
      Object.defineProperty(value, key, { enumerable: true, get: () => ++reads });
    const value = [counted({}, "a"), counted(Array(20).fill(0), 0), counted(Array(2), 1)];
    const [record, dense, sparse, error] = through([...value, counted(new Error(), "code")]);
    expect([record.a, dense[0], sparse[1], error.code, reads]).toEqual([1, 2, 3, 4, 4]);
  });

  test("a container that a getter changes arrives as structuredClone gives it", () => {
    const changing = (container, fill, change) => {
      fill(container, {
        get a() {
          change(container);
          return 1;
        },
      });
      return container;
    };
    const values = () => [
      changing(
        new Map(),
        (map, part) => map.set(1, part).set(2, 2),
        (map) => map.clear(),
      ),
      changing(
        new Set(),
        (set, part) => set.add(part),
        (set) => set.add(2),
      ),
      changing(
        [],
        (list, part) => list.push(part),
        (list) => list.push(2),
      ),
      changing(
        {},
        (record, part) => Object.assign(record, { part, b: 2 }),
        (record) => delete record.b,
      ),
      "tail",
    ];
    expect(through(values())).toEqual(structuredClone(values()));
  });
});

describe("errors", () => {
  test("one keeps its class, stack, cause and fields, and what was hidden stays so", () => {
    const cause = new AggregateError([new URIError("inner"), 5], "many");
    const error = Object.assign(new RangeError("outer", { cause }), { code: "E_X", at: [1] });
    const arrived = through(error);
    expect(types.isNativeError(arrived)).toBe(true);
    expect([arrived.constructor, arrived.message, arrived.stack]).toEqual([
      RangeError,
      "outer",
      error.stack,
    ]);
    expect({ ...arrived }).toEqual({ code: "E_X", at: [1] });
    expect([arrived.cause.constructor, arrived.cause.stack]).toEqual([AggregateError, cause.stack]);
    expect(arrived.cause.errors).toStrictEqual(cause.errors);
    expect("cause" in arrived.cause).toBe(false);
  });

  test("a subclass arrives as its nearest built-in class, with its name", () => {
    class ParseError extends SyntaxError {
      get name() {
        return "ParseError";
      }
      get [Symbol.toStringTag]() {
        return "Map";
      }
    }
    const renamed = Object.assign(new Error(), { name: "TypeError" });
    const arrived = through([new ParseError(), renamed, new WebAssembly.LinkError()]);
    expect(arrived.map(({ constructor: Class, name }) => [Class, name])).toEqual([
      [SyntaxError, "ParseError"],
      [Error, "TypeError"],
      [WebAssembly.LinkError, "LinkError"],
    ]);
  });

  test("a DOMException keeps its name and code", () => {
    const { reason } = AbortSignal.abort();
    const { constructor: Class, name, code, message, stack } = through(reason);
    expect([Class, name, code]).toEqual([DOMException, "AbortError", 20]);
    expect([message, stack]).toEqual([reason.message, reason.stack]);
  });

  test("one of Node's own keeps its code", async () => {
    const error = await readFile(join(root, "missing")).catch((error) => error);
    expect(through(error)).toMatchObject({ code: "ENOENT", path: error.path, stack: error.stack });
  });
});

describe("what is refused", () => {
  const loop = { rows: [{ cells: [] }] };
  loop.rows[0].cells.push(loop.rows);
  const heavyLoop = { bytes: new Uint8Array(3000) };
  heavyLoop.self = heavyLoop;
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });
  const mapLoop = new Map();
  mapLoop.set(1, new Set([new Error("", { cause: mapLoop })]));
  class Point {}
  class Registry extends Map {}
  class Stack extends Array {}
  class Pixels extends Uint8Array {}

  test.each(
    [
      [() => {}, TypeError, "value: it is not plain data (Function)"],
      [{ a: [0, Symbol()] }, TypeError, "value.a[1]: it is not plain data (Symbol)"],
      [{ "a b": new WeakMap() }, TypeError, 'value["a b"]: it is not plain data (WeakMap)'],
      [new Map([["k", [Symbol()]]]), TypeError, 'value.get("k")[0]: it is not plain data'],
      [new Map([[{}, Symbol()]]), TypeError, "value.values()[0]: it is not plain data"],
      [new Map([[new Point(), 1]]), TypeError, "value.keys()[0]: it is not plain data"],
      [[new Set([1, Symbol()])], TypeError, "value[0].values()[1]: it is not plain data"],
      [new Error("", { cause: { run() {} } }), TypeError, "value.cause.run: it is not plain data"],
      [new AggregateError([Symbol()]), TypeError, "value.errors[0]: it is not plain data"],
      [[new Registry()], TypeError, "(Registry)"],
      [Object.assign(new Date(), { zone: 1 }), TypeError, "value.zone: a Date cannot carry"],
      [[new Proxy(new Map(), {})], TypeError, "value[0]: it is not plain data (Map)"],
      [[new Proxy(new Date(), {})], TypeError, "value[0]: it is not plain data (Date)"],
      [
        [new Proxy(new Uint8Array(1), {})],
        TypeError,
        "value[0]: it is not plain data (Uint8Array)",
      ],
      [
        [new Proxy(new ArrayBuffer(1), {})],
        TypeError,
        "value[0]: it is not plain data (ArrayBuffer)",
      ],
      [[Object.create(Set.prototype)], TypeError, "value[0]: it is not plain data (Set)"],
      [mapLoop, TypeError, "value.get(1).values()[0].cause: it is a cycle back to value"],
      [[Object(1)], TypeError, "(Number)"],
      [[new Point()], TypeError, "(Point)"],
      [[new Stack()], TypeError, "(Stack)"],
      [[new Pixels(1)], TypeError, "(Pixels)"],
      [[Object.create({ a: 1 })], TypeError, "(it has a prototype)"],
      [[new SharedArrayBuffer(1)], TypeError, "(SharedArrayBuffer)"],
      [[new ArrayBuffer(1, { maxByteLength: 2 })], TypeError, "value[0]: it is resizable"],
      [[detached], TypeError, "value[0]: its memory is detached"],
      [[detached.buffer], TypeError, "value[0]: its memory is detached"],
      [{ [Symbol("id")]: 1 }, TypeError, "value[Symbol(id)]: its key is a symbol"],
      [{ match: /a/.exec("a") }, TypeError, "value.match.index: an array can only carry"],
      [Object.assign(Array(1), { extra: 1 }), TypeError, "value.extra: an array can only carry"],
      [loop, TypeError, "value.rows[0].cells[0]: it is a cycle back to value.rows"],
      [heavyLoop, TypeError, "value.self: it is a cycle back to value"],
      [nested(513), RangeError, "[0]…[0][0][0][0][0][0][0][0]: it is nested too deeply, past 512"],
      [nested(100_000), RangeError, "past 512"],
      [
        { text: "a".repeat(9000) },
        RangeError,
        "value.text: the message does not fit in its capacity",
      ],
      [[Array(2 ** 32 - 1)], RangeError, "value[0]: the message does not fit"],
      [new Float64Array(2 ** 27), RangeError, "capacity of 8192 bytes"],
      [1n << 100_000n, RangeError, "capacity"],
    ].map((row) => ({ row, text: row[2] })),
  )("$text", async ({ row: [value, Type, text] }) => {
    const channel = new Channel({ name: "jobs", capacity: 8192 });
    const before = wordsOf(channel).slice();
    expect(() => channel.send(value)).toThrow(Type);
    expect(() => channel.trySend(value)).toThrow(/^Channel "jobs" cannot send value/);
    await expect(channel.sendAsync(value)).rejects.toThrow(text);
    expect(wordsOf(channel)).toEqual(before);
  });

  test("a value that is too large is not read to its end", () => {
    let reads = 0;
    const part = {
      get bytes() {
        reads++;
        return new Uint8Array(1000);
      },
    };
    expect(() => new Channel({ capacity: 8192 }).send(Array(1000).fill(part))).toThrow(/capacity/);
    expect(reads).toBe(9);
  });

  test("a cycle through 100,000 entries is refused on its first lap, in a small heap", async () => {
    const { stdout } = await runScript(
      `let laps = 0;
      const byId = {};
      const root = { get byId() { laps++; return byId; } };
      for (let id = 0; id < 100_000; id++) byId[id] = { root };
      try { new Channel().send(root); } catch ({ message }) { console.log(laps, message); }`,
      { flags: ["--max-old-space-size=256"] },
    );
    expect(stdout).toMatch(/^1 .*value.byId\["0"\].root: it is a cycle back to value\n/);
  });

  test("a getter's error is the send's, and the next send works", () => {
    const channel = new Channel();
    const value = {
      get a() {
        throw new SyntaxError("no");
      },
    };
    expect(() => channel.send(value)).toThrow(SyntaxError);
    expect(through("next", channel)).toBe("next");
  });
});
