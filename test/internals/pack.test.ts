import { createSecretKey, X509Certificate } from "node:crypto";
import { BlockList, SocketAddress } from "node:net";
import { createHistogram, monitorEventLoopDelay } from "node:perf_hooks";
import { rootCertificates } from "node:tls";
import { inherits } from "node:util";
import { runInNewContext } from "node:vm";
import { Latch } from "thread-completion";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { pack, packThrown, recycle, unpack } from "../../src/codec/pack.js";
import { isSame, valueOfSeed } from "../platforms/conformance/values.js";

const subject = "It cannot hold";
const deliver = ({ frame, attachments }) =>
  unpack(frame.slice(0, frame[0]), structuredClone(attachments));
const through = (value, options = {}) => deliver(pack(value, { subject, ...options }));
const thrown = (value, options = {}) => deliver(packThrown(value, { subject, ...options }));
const uncloneable = () => {};

function nest(levels, wrap) {
  let value = 0;
  for (let level = 0; level < levels; level++) value = wrap(value);
  return value;
}

describe("what arrives", () => {
  test.each([Infinity, 16])(
    "3,000 seeded values match structuredClone, largeBytes %d",
    (largeBytes) => {
      const differs = (seed) => {
        const value = valueOfSeed(seed, true);
        return !isSame(through(value, { largeBytes }), structuredClone(value), new Map());
      };
      expect(Array.from({ length: 3000 }, (_, seed) => seed).filter(differs)).toEqual([]);
    },
  );

  test("the comparison tells one part from two", () => {
    const part = {};
    expect(isSame([part, part], [{}, {}], new Map())).toBe(false);
  });

  test("every one of many parts stays one part", () => {
    const parts = Array.from({ length: 200 }, (_, seed) => [valueOfSeed(seed, true)]);
    const value = [parts, parts.toReversed()];
    expect(isSame(through(value), structuredClone(value), new Map())).toBe(true);
  });

  test("frames are read from anywhere in a batch", () => {
    const values = ["a", { text: "é€".repeat(500) }, [1.5], new Uint8Array(2000).fill(7)];
    const batch = new Int32Array(4000).subarray(3);
    let end = 0;
    const starts = values.map((value) => {
      const { frame } = pack(value, { subject });
      batch.set(frame.subarray(0, frame[0]), end);
      end += frame[0];
      return end - frame[0];
    });
    expect(starts.map((start) => unpack(batch, [], start))).toEqual(values);
  });

  test("a vast array with one element costs a few words", () => {
    const array = Object.assign(Array(2 ** 32 - 1), { 7: "x" });
    const arrived = through(array, { limit: 20 });
    expect([arrived.length, Object.entries(arrived)]).toEqual([2 ** 32 - 1, [["7", "x"]]]);
  });

  test("bytes past 256 MiB", () => {
    const bytes = new Uint8Array(2 ** 28 + 1);
    bytes[2 ** 28] = 9;
    const [arrived, tail] = unpack(pack([bytes, "tail"], { subject }).frame, []);
    expect([arrived.length, arrived.at(-1), tail]).toEqual([2 ** 28 + 1, 9, "tail"]);
  });

  test.each([9, 16])(
    "views track a buffer of at most %d bytes only if they did",
    (maxByteLength) => {
      const buffer = new ArrayBuffer(8, { maxByteLength });
      const views = [
        new Int32Array(buffer, 4).fill(-1),
        new Int32Array(buffer, 4, 1),
        new DataView(buffer),
      ];
      buffer.resize(9);
      new Uint8Array(buffer)[8] = 5;
      const [tracking, fixed, data] = through(views);
      for (const one of [buffer, data.buffer]) {
        expect([...new Uint8Array(one)]).toEqual([0, 0, 0, 0, 255, 255, 255, 255, 5]);
      }
      data.buffer.resize(4);
      expect([tracking.byteOffset, fixed.byteOffset, data.byteLength]).toEqual([4, 0, 4]);
    },
  );

  test.each([Infinity, 1])(
    "a pooled Buffer carries only its own bytes, largeBytes %d",
    (largeBytes) => {
      const bytes = Buffer.from("abc");
      const [one, again] = through([bytes, bytes], { largeBytes });
      expect(one).toStrictEqual(bytes);
      expect([one.buffer.byteLength, again === one]).toEqual([3, true]);
    },
  );

  test.each([Infinity, 1])(
    "a Buffer over a whole buffer or shared memory keeps it, largeBytes %d",
    (largeBytes) => {
      const [whole, shared] = [Buffer.alloc(4, "a"), Buffer.from(new SharedArrayBuffer(4), 1, 2)];
      const [one, buffer, other, again] = through([whole, whole.buffer, shared, shared], {
        largeBytes,
      });
      shared.write("hi");
      expect([one, other]).toStrictEqual([whole, Buffer.from("hi")]);
      expect([one.buffer === buffer, again === other]).toEqual([true, true]);
    },
  );

  test("instances arrive as plain objects, with or without keys and tags", () => {
    class Tagged {
      error = Object.assign(new Error(), { code: 1 });
      [Symbol.toStringTag] = "Map";
    }
    const [empty, tagged] = through([new (class {})(), new Tagged()]);
    expect(empty).toStrictEqual({});
    expect([tagged.constructor, tagged.error.code]).toEqual([Object, 1]);
  });

  test("values of another realm, and subclasses of built-ins", () => {
    const value =
      runInNewContext(`[new (class extends Map {})([[1, { a: Object(2n) }]]), new Date(1),
      new (class extends Int8Array {})(2), (class extends Array {}).of(1), Object("a")]`);
    expect(isSame(through(value), structuredClone(value), new Map())).toBe(true);
  });

  test("an error keeps its fields at any depth, and may lead back to itself", () => {
    const error = Object.assign(new TypeError("no"), { code: "E_NO" });
    error.cause = new Map([[error, new DOMException("late", "TimeoutError")]]);
    const [arrived] = through([error]);
    expect([arrived.constructor, arrived.code, arrived.stack]).toEqual([
      TypeError,
      "E_NO",
      error.stack,
    ]);
    expect(arrived.cause.get(arrived)).toMatchObject({ name: "TimeoutError", code: 23 });
  });

  test("a getter may pack a value of its own", () => {
    const part = {};
    const value = [
      part,
      {
        get inner() {
          return through([{}, part]);
        },
      },
      part,
    ];
    const arrived = through(value);
    expect([arrived[1], arrived[0] === arrived[2]]).toEqual([{ inner: [{}, {}] }, true]);
  });

  test.each([
    ["arrays", (inner) => [inner], (outer) => outer[0]],
    ["objects", (inner) => ({ inner }), (outer) => outer.inner],
    ["Maps", (inner) => new Map([[0, inner]]), (outer) => outer.get(0)],
  ])("%s nest 1,000 deep, and never past 2,000", (_, wrap, unwrap) => {
    let arrived = through(nest(1000, wrap));
    for (let level = 0; level < 1000; level++) arrived = unwrap(arrived);
    expect(arrived).toBe(0);
    expect(() => through(nest(2001, wrap))).toThrow(/^It cannot hold value.*nested too deeply/);
  });
});

test("a stack that runs out is a refusal too", () => {
  const endless = {
    get a() {
      return endless.a;
    },
  };
  expect(() => through(endless)).toThrow(/^It cannot hold value: it is nested too deeply/);
});

describe("attachments", () => {
  test("shared memory stays shared, and a view on it still tracks its length", () => {
    const buffer = new SharedArrayBuffer(8, { maxByteLength: 16 });
    const view = new Int32Array(buffer, 4);
    const packed = pack({ buffer, view, again: view }, { subject });
    expect(packed.attachments).toHaveLength(2);
    const arrived = deliver(packed);
    buffer.grow(16);
    view[2] = 7;
    expect([...arrived.view]).toEqual([0, 0, 7]);
    expect([arrived.again === arrived.view, arrived.view.buffer === arrived.buffer]).toEqual([
      true,
      true,
    ]);
  });

  test("the host's objects arrive", async () => {
    const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
    const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
    const key = createSecretKey("secret", "utf8");
    const blob = Object.assign(new Blob(["text"]), { label: "mine" });
    const arrived = through({ module, memory, key, blob, list: new BlockList() });
    new Uint8Array(memory.buffer)[0] = 3;
    expect(arrived.module).toBeInstanceOf(WebAssembly.Module);
    expect(arrived.list).toBeInstanceOf(BlockList);
    expect(new Uint8Array(arrived.memory.buffer)[0]).toBe(3);
    expect([arrived.key.equals(key), await arrived.blob.text()]).toEqual([true, "text"]);
  });

  test("one of our objects arrives as what `from` takes", () => {
    const setupDone = new Latch(2);
    for (const arrived of through([setupDone, setupDone.handle])) Latch.from(arrived).countDown();
    expect(setupDone.tryWait()).toBe(true);
  });

  test("large strings and buffers are set aside as they are", () => {
    const view = new Uint8Array(101);
    const value = ["a".repeat(100), "€".repeat(51), view, view.buffer, new ArrayBuffer(100)];
    const { attachments } = pack(value, { subject, largeBytes: 100 });
    expect(attachments.map((attachment) => value.indexOf(attachment))).toEqual([1, 3]);
  });

  test("a host without structuredClone takes instances and shared memory, and refuses the rest", () => {
    vi.stubGlobal("structuredClone", undefined);
    onTestFinished(() => void vi.unstubAllGlobals());
    const { frame, attachments } = pack([new (class {})(), new SharedArrayBuffer(1)], { subject });
    expect(unpack(frame, attachments)).toStrictEqual([{}, attachments[0]]);
    expect(() => pack(new WeakMap(), { subject })).toThrow("(WeakMap)");
  });
});

describe("what is refused", () => {
  const gone = new Uint8Array(4);
  structuredClone(gone, { transfer: [gone.buffer] });
  const tagged = { [Symbol.toStringTag]: "Job", run: uncloneable };

  test.each(
    [
      [{ a: [0, uncloneable] }, {}, TypeError, "value.a[1]: it cannot be cloned (Function)"],
      [new Set([Symbol()]), {}, TypeError, "value.values()[0]: it cannot be cloned (Symbol)"],
      [[Promise.resolve()], {}, TypeError, "value[0]: it cannot be cloned (Promise)"],
      [[new Proxy(new Date(), {})], {}, TypeError, "value[0]: it cannot be cloned (Date)"],
      [[new Proxy(new Map(), {})], {}, TypeError, "value[0]: it cannot be cloned (Map)"],
      [[tagged], {}, TypeError, "value[0].run: it cannot be cloned (Function)"],
      [new Error("", { cause: uncloneable }), {}, TypeError, "value.cause: it cannot be cloned"],
      [[gone], {}, TypeError, "value[0]: its memory is detached"],
      [[gone.buffer], {}, TypeError, "value[0]: its memory is detached"],
      [
        ["a".repeat(99)],
        { limit: 16 },
        RangeError,
        "value[0]: it does not fit in the capacity of 64",
      ],
      [
        { table: new SharedArrayBuffer(1) },
        { noAttachments: "it needs Node" },
        TypeError,
        "value.table: it needs Node (SharedArrayBuffer)",
      ],
    ].map((row) => ({ row, text: row[3] })),
  )("$text", ({ row: [value, options, Type, text] }) => {
    expect(() => through(value, options)).toThrow(Type);
    expect(() => through(value, options)).toThrow(`${subject} ${text}`);
    expect(through([{}, "next"])).toEqual([{}, "next"]);
  });
});

describe("what was thrown", () => {
  test("an error arrives without the fields that cannot, at any depth", () => {
    const inner = Object.assign(new URIError("inner"), { retry: uncloneable, code: 2 });
    const error = new AggregateError([inner], "outer", { cause: inner });
    Object.defineProperty(error, "broken", { enumerable: true, get: () => JSON.parse("") });
    const arrived = thrown(Object.assign(error, { socket: { write: uncloneable }, code: 1 }));
    expect([{ ...arrived }, { ...arrived.cause }]).toEqual([{ code: 1 }, { code: 2 }]);
    expect([arrived.stack, arrived.errors[0] === arrived.cause]).toEqual([error.stack, true]);
  });

  test.each([2, 100])("%d parts of a field that is left out still arrive in another", (length) => {
    const parts = Array.from({ length }, (_, id) => ({ id }));
    const lost = [parts.slice(1), new SharedArrayBuffer(1), uncloneable];
    const error = Object.assign(new Error(), { first: parts.slice(length / 2), lost, parts });
    const packed = packThrown(error, { subject });
    expect(packed.attachments).toEqual([]);
    const arrived = deliver(packed);
    expect({ ...arrived }).toEqual({ first: error.first, parts });
    expect(arrived.first.at(-1)).toBe(arrived.parts.at(-1));
  });

  test("what does not fit is left out, and a chain of causes is cut", () => {
    const error = Object.assign(new Error("no"), { body: "a".repeat(100_000), code: 1 });
    expect({ ...thrown(error, { limit: 4000 }) }).toEqual({ code: 1 });
    expect(thrown(nest(5000, (cause) => new Error("link", { cause }))).cause.message).toBe("link");
    expect(thrown(error, { limit: 2 })).toBe(undefined);
  });

  test("any other value arrives as it is, or as its refusal", () => {
    expect([thrown("text"), thrown({ a: 1 }), thrown(null)]).toEqual(["text", { a: 1 }, null]);
    expect(thrown({ run: uncloneable })).toStrictEqual(
      new TypeError(`${subject} value.run: it cannot be cloned (Function)`),
    );
  });
});

test("a frame is not overwritten while it is held, and its memory is reused once it is recycled", () => {
  const [first, second] = ["first", "second"].map((text) => pack(text, { subject }));
  recycle(first.frame);
  const third = pack("third", { subject });
  expect([deliver(second), deliver(third)]).toEqual(["second", "third"]);
  recycle(third.frame);
  expect(pack("fourth", { subject }).frame).toBe(third.frame);
});

describe("a tree of tagged instances with links to their parents", () => {
  function treeOf(last) {
    class Branch {
      children = [];
      constructor(parent) {
        this.parent = parent;
      }
      get [Symbol.toStringTag]() {
        return "Branch";
      }
    }
    const root = new Branch();
    for (let count = 0; count < 200; count++) root.children.push(new Branch(root));
    const clone = vi.spyOn(globalThis, "structuredClone");
    onTestFinished(() => clone.mockRestore());
    return { root: Object.assign(root, { last }), clone };
  }

  test("is cloned once, and not once for each instance", () => {
    const { root, clone } = treeOf(1);
    const arrived = unpack(pack(root, { subject }).frame, []);
    expect([arrived.children[199].parent === arrived, clone.mock.calls.length]).toEqual([true, 1]);
  });

  test("is cloned once to be refused, too", () => {
    const { root, clone } = treeOf(uncloneable);
    expect(() => pack(root, { subject })).toThrow(/value\.last: it cannot be cloned/);
    expect(clone).toHaveBeenCalledTimes(1);
  });
});

test("an error that was built with util.inherits arrives as an error", () => {
  function OldError(message) {
    Error.captureStackTrace(this, OldError);
    Object.assign(this, { message, code: "E_OLD" });
  }
  inherits(OldError, TypeError);
  OldError.prototype.name = "OldError";
  const error = new OldError("no luck");
  for (const arrived of [thrown(error), through({ error }).error]) {
    expect(arrived).toBeInstanceOf(TypeError);
    const { name, message, code, stack } = arrived;
    expect([name, message, code, stack]).toEqual(["OldError", "no luck", "E_OLD", error.stack]);
  }
  expect(thrown(Object.assign(error, { retry: uncloneable })).name).toBe("OldError");
  expect(through({ message: "plain" })).not.toBeInstanceOf(Error);
});

test.each([
  ["a histogram", createHistogram],
  ["an event loop's histogram", monitorEventLoopDelay],
  ["a certificate", () => new X509Certificate(rootCertificates[0])],
  ["a block list", () => new BlockList()],
  ["a socket address", () => new SocketAddress()],
  ["a key", () => createSecretKey(Buffer.of(1))],
  ["a blob", () => new Blob(["a"])],
])("%s arrives as structuredClone gives it, even with a property added", (_, create) => {
  const shapeOf = (value) => [value.constructor.name, Object.keys(value)];
  for (const value of [create(), Object.assign(create(), { added: 1 })])
    expect(shapeOf(through(value))).toEqual(shapeOf(structuredClone(value)));
});
