// However a map or a stream ends, it frees its thread and its source.

import { EventEmitter, on, once } from "node:events";
import { createServer, request } from "node:http";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { Channel } from "thread-completion";
import { fanOut, poolLines, poolMap, poolStream, stage } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import {
  collect,
  drain,
  openPool,
  ownPool,
  range,
  refuseUnreadable,
  watched,
} from "../fixtures/pools.ts";
import { fixture, Piscina, runScript, sharedInts, until } from "../support/index.js";

let pool: ReturnType<typeof openPool>;
beforeAll(() => {
  pool = openPool(Piscina);
});
afterAll(() => pool.destroy());

/** Each makes a source that gives one item and then waits, and a function that says if it was closed. */
const SILENT = {
  "a Node stream"() {
    const stream = new PassThrough({ objectMode: true });
    stream.write("a");
    return [stream, () => stream.destroyed];
  },
  "a web stream"() {
    let isCancelled = false;
    const stream = new ReadableStream({
      start: (controller) => controller.enqueue("a"),
      cancel() {
        isCancelled = true;
      },
    });
    return [stream, () => isCancelled && !stream.locked];
  },
  readline() {
    let isClosed = false;
    const input = new PassThrough();
    input.write("a\n");
    return [createInterface(input).on("close", () => (isClosed = true)), () => isClosed];
  },
  "an emitter's events"() {
    const emitter = new EventEmitter();
    const events = on(emitter, "item");
    emitter.emit("item", "a");
    return [events, () => emitter.listenerCount("item") === 0];
  },
  "a channel"() {
    const channel = new Channel();
    channel.send("a");
    return [channel, () => channel.waiting === 0];
  },
  "another map"() {
    const [stream, isClosed] = SILENT["a Node stream"]();
    return [poolMap(pool, stream), isClosed];
  },
};

describe.each(Object.keys(SILENT))("%s is closed", (kind) => {
  test("while it waits for its next item", async () => {
    const [source, isClosed] = SILENT[kind]();
    for await (const _ of poolMap(pool, source)) break;
    await until(isClosed);
    expect(isClosed()).toBe(true);
  });

  test.each([
    ["return", (source) => poolMap(pool, source).return()],
    ["its signal", (source) => drain(poolMap(pool, source, { signal: AbortSignal.abort() }))],
    ["a bad context", (source) => drain(poolMap(pool, source, { context: Symbol() }))],
  ])("if %s ends the map before it has started", async (_, end) => {
    const [source, isClosed] = SILENT[kind]();
    await end(source);
    expect(isClosed()).toBe(true);
  });
});

test.each([
  ["poolLines", poolLines],
  ["poolMap", poolMap],
])("a server can still answer after %s has failed on its request", async (_, run) => {
  const server = createServer(async (incoming, response) => {
    const { error } = await drain(run(pool, incoming, { name: "parse" }));
    response.writeHead(400).end(error.name);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const upload = request({ host: "127.0.0.1", port: server.address().port, method: "POST" });
  // The upload stays open, so the map is waiting for its next chunk when the line fails.
  upload.write("{bad\n");
  const [answer] = await once(upload, "response");
  expect([answer.statusCode, `${await collect(answer)}`]).toEqual([400, "SyntaxError"]);
  upload.destroy();
});

test("a source must be iterable, and a web stream's error in cancelling is reported", async () => {
  expect(() => poolMap(pool, 5)).toThrow("source must be an iterable");
  const stream = new ReadableStream({ cancel: () => Promise.reject(new Error("stuck")) });
  await expect(poolMap(pool, stream).return()).rejects.toThrow("stuck");
});

test("a web stream that ends or fails is unlocked", async () => {
  const [whole, broken] = ["close", "error"].map(
    (end) => new ReadableStream({ start: (controller) => controller[end]("broke") }),
  );
  expect([await drain(poolMap(pool, whole)), await drain(poolMap(pool, broken))]).toEqual([
    { values: [] },
    { values: [], error: "broke" },
  ]);
  expect([whole.locked, broken.locked]).toEqual([false, false]);
});

test.each([
  ["throws", Symbol.iterator, () => JSON.parse("")],
  ["ends", Symbol.iterator, () => ({ done: true })],
  ["rejects", Symbol.asyncIterator, async () => JSON.parse("")],
  ["ends later", Symbol.asyncIterator, async () => ({ done: true })],
])("a source that %s is not closed as well", async (_, key, next) => {
  let closings = 0;
  await drain(poolMap(pool, { [key]: () => ({ next, return: () => closings++ }) }));
  expect(closings).toBe(0);
});

test("a promise among a synchronous source's items is awaited, and its rejection ends the loop", async () => {
  const source = watched((index) =>
    index === 4 ? Promise.reject("no") : index % 2 ? Promise.resolve(index) : index,
  );
  const ending = await drain(poolMap(pool, source, { onError() {} }));
  expect([ending, source.isClosed]).toEqual([{ values: range(4), error: "no" }, true]);
});

test("disposing of a map or a stream ends it", async () => {
  const [source, flags] = [watched(), sharedInts(2)];
  {
    await using map = poolMap(pool, source);
    await using stream = poolStream(pool, { flags, bytes: 1000 }, { name: "flood" });
    await Promise.all([map.next(), stream.next()]);
  }
  expect([source.isClosed, flags[1]]).toEqual([true, 1]);
});

test.each([0, 100])("a stream whose value %i cannot be unpacked is stopped", async (before) => {
  refuseUnreadable();
  const flags = sharedInts(2);
  const ending = await drain(poolStream(pool, { flags, before }, { name: "emitUnreadable" }));
  expect([ending.values, ending.error.message, flags[1]]).toEqual([
    range(before),
    "cannot unpack",
    1,
  ]);
});

test("a stream and a map that were dropped stop once they are collected, but not while one is read", async () => {
  const { code, stdout, stderr } = await runScript(
    `import { PassThrough, Readable } from "node:stream";
    import { once } from "node:events";
    import { poolMap, poolStream } from "thread-completion/piscina";
    const { Piscina } = await import(process.env.PISCINA ?? "piscina");
    const filename = ${JSON.stringify(fixture("pipeline-tasks.js"))};
    const pool = new Piscina({ filename, minThreads: 2, maxThreads: 2, execArgv: [] });
    const { signal } = new AbortController();
    const flags = new Int32Array(new SharedArrayBuffer(8));
    let isClosed = false;
    function* endless() { try { for (;;) yield "line"; } finally { isClosed = true; } }
    async function disconnect(results) {
      const response = new PassThrough();
      Readable.from(results).pipe(response);
      await once(response, "readable");
      response.destroy();
    }
    await disconnect(poolStream(pool, { flags, bytes: 1000 }, { name: "flood", signal }));
    await disconnect(poolMap(pool, endless(), { signal }));
    const late = new PassThrough({ objectMode: true });
    const pending = poolMap(pool, late).next();
    while (!isClosed || !Atomics.load(flags, 1)) await new Promise((go) => setTimeout(go, 5, gc()));
    late.end("kept");
    console.log((await pending).value, signal.aborted);`,
    { flags: ["--expose-gc"] },
  );
  expect([code, stdout, stderr]).toEqual([0, "kept false\n", ""]);
});

test("a stream and a fanOut take stopTimeout too", async () => {
  const own = ownPool(Piscina);
  const settled = [];
  async function leave(stopTimeout) {
    for await (const number of poolStream(own, "hang", { name: "end", stopTimeout }))
      if (number === 2) break;
    settled.push(stopTimeout);
  }
  await Promise.all([leave(900), leave(0)]);
  expect(settled).toEqual([0, 900]);

  const flags = sharedInts(2);
  const options = { name: "slowParty", stopTimeout: Infinity };
  await expect(fanOut(own, [flags, flags], options)).rejects.toThrow("first");
  expect(flags[1]).toBe(1);
});

test("options that are inherited count, and unknown ones that are inherited do not", async () => {
  const options = Object.create({ signal: AbortSignal.abort("no"), colour: "red" });
  await expect(collect(poolMap(pool, [1], options))).rejects.toBe("no");
  await expect(collect(poolStream(pool, 1, options))).rejects.toBe("no");
});

test("a stage can be called directly, and needs a function", () => {
  expect(() => stage("parse")).toThrow("stage needs a function");
  const wrapped = stage((...args) => args);
  expect([wrapped("a", 3, "unit"), wrapped("a")]).toEqual([
    ["a", 3, "unit"],
    ["a", 0, undefined],
  ]);
});

test("an iterable that is no stream is not destroyed", async () => {
  let isDestroyed = false;
  const source = Object.assign(["a", "b"], { destroy: () => (isDestroyed = true) });
  await poolMap(pool, source).return();
  expect(isDestroyed).toBe(false);
});

test("a source that fails to close while it waits for an item causes no unhandled rejection", async () => {
  const steps = [{ value: "a" }, new Promise(() => {})];
  let isClosed = false;
  const iterator = {
    next: async () => steps.shift(),
    async return() {
      isClosed = true;
      throw new Error("stuck");
    },
  };
  const unhandled = [];
  const note = (error) => unhandled.push(error);
  process.on("unhandledRejection", note);
  for await (const _ of poolMap(pool, { [Symbol.asyncIterator]: () => iterator })) {
    await until(() => steps.length === 0);
    break;
  }
  await new Promise(setImmediate);
  process.off("unhandledRejection", note);
  expect([isClosed, unhandled]).toEqual([true, []]);
});

test("a promise that a generator returns is no item", async () => {
  function* source() {
    yield "a";
    return Promise.resolve("b");
  }
  expect((await collect(poolMap(pool, source()))).length).toBe(1);
});
