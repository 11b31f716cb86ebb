import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { Channel } from "thread-completion";
import { describe, expect, test } from "vitest";
import { isSame, valueOfSeed } from "../platforms/conformance/values.js";
import { root, runScript, wordsOf } from "../support/index.js";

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
    ];
    expect(pairs.filter(([one, other]) => isSame(one, other))).toEqual([]);
  });

  test("a key named __proto__ is a key, and no prototype stays none", () => {
    const arrived = through(JSON.parse('{"__proto__":{"isAdmin":true}}'));
    expect([arrived.isAdmin, Object.keys(arrived)]).toEqual([undefined, ["__proto__"]]);
    expect(Object.getPrototypeOf(through(Object.create(null)))).toBe(null);
  });

  test("a Buffer arrives as a Uint8Array, and a view on shared memory as a copy", () => {
    expect(through(Buffer.from("abc"))).toStrictEqual(Uint8Array.of(97, 98, 99));
    const copy = through(new Int32Array(new SharedArrayBuffer(12), 4).fill(7));
    expect([copy, copy.buffer instanceof ArrayBuffer]).toEqual([Int32Array.of(7, 7), true]);
  });

  test("values of another realm", () => {
    const source = "({ list: [1, { a: 2n }], view: new Int16Array([3]), raw: new ArrayBuffer(2) })";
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

describe("what is refused", () => {
  const loop = { rows: [{ cells: [] }] };
  loop.rows[0].cells.push(loop.rows);
  const heavyLoop = { bytes: new Uint8Array(3000) };
  heavyLoop.self = heavyLoop;
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });
  class Point {}
  class Stack extends Array {}
  class Pixels extends Uint8Array {}

  test.each(
    [
      [() => {}, TypeError, "value: it is not plain data (Function)"],
      [{ a: [0, Symbol()] }, TypeError, "value.a[1]: it is not plain data (Symbol)"],
      [{ "a b": new Date() }, TypeError, 'value["a b"]: it is not plain data (Date)'],
      [[new Map()], TypeError, "value[0]: it is not plain data (Map)"],
      [[new Error()], TypeError, "(Error)"],
      [[/a/], TypeError, "(RegExp)"],
      [[Object(1)], TypeError, "(Number)"],
      [[new Point()], TypeError, "(Point)"],
      [[new Stack()], TypeError, "(Stack)"],
      [[new Pixels(1)], TypeError, "(Pixels)"],
      [[Object.create({ a: 1 })], TypeError, "(it has a prototype)"],
      [[new DataView(new ArrayBuffer(1))], TypeError, "(DataView)"],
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
