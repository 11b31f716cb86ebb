import { createSecretKey } from "node:crypto";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import {
  Completion,
  CompletionFailedError,
  Interrupt,
  Latch,
  SharedValue,
  waitAnyAsync,
} from "thread-completion";
import { failOnExit } from "thread-completion/node";
import { fanOut } from "thread-completion/piscina";
import { describe, expect, test } from "vitest";
import { Region } from "../../src/core/memory/region.ts";
import { LISTENER, SHARED_VALUE } from "../../src/primitives/value/memory.ts";
import {
  createPool,
  fixture,
  queue,
  raiseFlag,
  runScript,
  runWhileBlocked,
  sharedInts,
  threads,
  until,
} from "../support/index.js";

const EMPTY_MODULE = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
const get = (setup) => setup.get();
/** The next client, and how many were accepted. */
const listenerOf = ({ handle }) =>
  new Region(handle, SHARED_VALUE.ownWords, 0).own.subarray(LISTENER);
const poolOn = (setup, options?) =>
  createPool({
    filename: fixture("setup-task.js"),
    workerData: setup.handle,
    minThreads: 2,
    maxThreads: 2,
    ...options,
  });

describe("on a pool", () => {
  test("workers that start before and long after setup get the value, and then its reload", async () => {
    const setup = new SharedValue({ name: "setup" });
    const pool = poolOn(setup);
    const both = (pool) => Promise.all([0, 1].map(() => pool.run(0, { name: "plain" })));
    const early = both(pool);
    await until(() => setup.waiting === 2);
    const config = { words: new Set(["a"]), since: new Date(5) };
    expect(await setup.follow(Promise.resolve(config))).toBe(config);
    expect([await early, await both(poolOn(setup))]).toEqual(Array(2).fill([config, config]));
    setup.set("reloaded");
    expect(await both(pool)).toEqual(["reloaded", "reloaded"]);
  });

  test("a table stays shared, and a module, a key and a handle arrive, early and late", async () => {
    const [setup, used, table] = [new SharedValue(), new Completion(), sharedInts(1)];
    const early = poolOn(setup).run(0, { name: "useParts" });
    await until(() => setup.waiting === 1);
    setup.set({ table, module: EMPTY_MODULE, key: createSecretKey(Buffer.from("key")), used });
    const results = [await early, await poolOn(setup).run(0, { name: "useParts" })];
    expect([results, table[0], used.snapshot().pending]).toEqual([
      Array(2).fill([true, "key"]),
      2,
      2,
    ]);
  });

  test("alsoFail takes its handle", async () => {
    const setup = new SharedValue();
    const options = { name: "missing", alsoFail: [setup.handle] };
    await expect(fanOut(poolOn(setup), [0], options)).rejects.toThrow();
    expect(() => setup.get()).toThrow(CompletionFailedError);
  });
});

describe("reloads", () => {
  test.each([
    ["bytes", 3000, () => undefined],
    [
      "bytes and shared memory in turn",
      300,
      (version) => (version % 3 ? sharedInts(1) : undefined),
    ],
  ])(
    "of %s are never mixed or undone, though readers are terminated",
    async (_, reloads, extraOf) => {
      const setup = new SharedValue();
      const [doomed, ...readers] = await threads(3);
      const read = (setup, reloads) => {
        let changes = 0;
        for (let last = 0; last < reloads; ) {
          const { version, cells } = setup.get();
          if (version < last || cells.some((cell) => cell !== version))
            throw new Error(`bad version ${version}`);
          changes += version > last;
          last = version;
        }
        return changes;
      };
      doomed.run(read, setup, reloads);
      const results = readers.map((thread) => thread.run(read, setup, reloads));
      await until(() => setup.waiting === 3);
      for (let version = 1; version <= reloads; version++) {
        const cells = new Int32Array(5000 + (version % 7) * 999).fill(version);
        setup.set({ version, cells, extra: extraOf(version) });
        if (version === reloads / 2) doomed.terminate();
        if (version % 10 === 0) await new Promise((resolve) => setTimeout(resolve));
      }
      for (const changes of await Promise.all(results)) expect(changes).toBeGreaterThan(1);
    },
  );

  test.each(["undefined", "table"])(
    "ten thousand, with %s in them, leave memory flat",
    async (extra) => {
      const { stdout } = await runScript(
        `import { SharedValue } from "thread-completion";
      const setup = new SharedValue();
      const [reader, table] = [SharedValue.from(setup), new SharedArrayBuffer(8)];
      async function memoryAfter(reloads) {
        for (let version = 0; version < reloads; version++) {
          setup.set({ version, text: "a".repeat(10_000), extra: ${extra} });
          if (reader.get().version !== version) throw new Error("stale");
        }
        for (const _ of [1, 2]) gc(), await new Promise(setImmediate);
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        return heapUsed + arrayBuffers + setup.handle.buffers[0].byteLength;
      }
      console.log(-(await memoryAfter(1000)) + (await memoryAfter(10_000)));`,
        { flags: ["--expose-gc"] },
      );
      expect(Number.parseInt(stdout, 10)).toBeLessThan(500_000);
    },
  );

  test("of a key reach two readers that never let their event loops turn", async () => {
    const [setup, seen] = [new SharedValue(), new Completion()];
    const read = (setup, seen) => {
      for (let last = 0; last < 200; seen.complete()) {
        while (setup.get().version === last) Atomics.wait(setup.get().nap, 0, 0, 0.2);
        last = setup.get().key.export()[0];
      }
    };
    const results = (await threads(2)).map((thread) => thread.run(read, setup, seen));
    for (let version = 1; version <= 200; version++) {
      setup.set({ version, key: createSecretKey(Buffer.of(version)), nap: sharedInts(1) });
      expect(await seen.waitAsync({ count: 2 })).toBe("ok");
    }
    await Promise.all(results);
  });

  /** Prints what the `WeakRef` named `held`, which `source` declares, has after a collection. */
  const collectAfter = (source) =>
    runScript(
      `import { SharedValue } from "thread-completion";
      ${source}
      await new Promise(setImmediate);
      gc();
      console.log(held.deref());`,
      { flags: ["--expose-gc"] },
    );

  test("let go of a value that the setter kept, once bytes replace it", async () => {
    const { stdout } = await collectAfter(`
      const setup = new SharedValue();
      const held = new WeakRef(new SharedArrayBuffer(8));
      setup.set(held.deref());
      setup.set("bytes");`);
    expect(stdout).toBe("undefined\n");
  });

  test("free the bytes of one that is dropped, though the setter once kept its value", async () => {
    const { stdout } = await collectAfter(`
      const held = (() => {
        const setup = new SharedValue();
        setup.set(new SharedArrayBuffer(8));
        setup.set("bytes");
        return new WeakRef(setup.handle.buffers[0]);
      })();`);
    expect(stdout).toBe("undefined\n");
  });

  test("are not undone by a reply that a reader asked for earlier", async () => {
    const [setup, reloaded] = [new SharedValue(), sharedInts(1)];
    const [thread] = await threads(1);
    setup.set({ version: 1, reloaded });
    const read = async (setup, reloaded, { SharedValue }) => {
      SharedValue.from(setup).getAsync();
      // Until it has connected, with no turn of the event loop in which to read the reply.
      for (let step = 0; step < 20; step++) await undefined;
      Atomics.wait(reloaded, 0, 0);
      return setup.get().version;
    };
    const version = thread.run(read, setup, reloaded);
    await until(() => listenerOf(setup)[1] > 0);
    setup.set({ version: 2, reloaded });
    raiseFlag(reloaded);
    expect(await version).toBe(2);
  });

  test("the same object comes back until the next set, and it is a copy", async () => {
    const setup = new SharedValue();
    const config = { level: 1 };
    setup.set(config);
    config.level = 2;
    const first = setup.get();
    expect([first, first === setup.get(), first === (await setup.getAsync())]).toEqual([
      { level: 1 },
      true,
      true,
    ]);
    setup.set(undefined);
    expect(setup.get()).toBeUndefined();
  });
});

describe("the setter's thread", () => {
  /** Starts a worker that sets `source`, sends the handle, and then runs `after`. */
  async function setOnWorker(source, after, flag = sharedInts(1)) {
    const worker = new Worker(
      `const setup = new (require("thread-completion").SharedValue)({ name: "setup" });
      setup.set(${source});
      const { parentPort, workerData: flag } = require("node:worker_threads");
      parentPort.postMessage(setup.handle); ${after}`,
      { eval: true, workerData: flag },
    );
    const ended = once(worker, "exit");
    const [handle] = await once(worker, "message");
    return { worker, ended, setup: SharedValue.from(handle) };
  }
  const ENDED = /SharedValue "setup" failed: .* the thread that set it has ended/;

  test("may block after a set of bytes", async () => {
    const [thread] = await threads(1);
    const [setup, seen] = [new SharedValue(), sharedInts(1)];
    setup.set(new Map([["answer", 42]]));
    runWhileBlocked(
      thread,
      (setup, seen) => seen.fill(setup.get().get("answer")).length,
      setup,
      seen,
    );
    expect(seen[0]).toBe(42);
  });

  test("may end after a set of bytes", async () => {
    const { setup, ended } = await setOnWorker("[1, 2]", "");
    await ended;
    expect(setup.get()).toEqual([1, 2]);
  });

  test("is not needed by its own other instances", () => {
    const [setup, table] = [new SharedValue(), sharedInts(1)];
    setup.set({ table });
    SharedValue.from(setup).get().table[0] = 5;
    expect(table[0]).toBe(5);
  });

  test("that has ended makes the get of any other value throw", async () => {
    const { setup, ended } = await setOnWorker("new SharedArrayBuffer(4)", "");
    await ended;
    expect(() => setup.get()).toThrow(ENDED);
    await expect(setup.getAsync()).rejects.toThrow(ENDED);
  });

  test("that is terminated while it blocks does so too", async () => {
    const { setup, worker } = await setOnWorker("new SharedArrayBuffer(4)", "for (;;);");
    worker.terminate();
    expect(() => setup.get()).toThrow(ENDED);
  });

  test.each([
    ["ends", ""],
    ["blocks", "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)"],
  ])(
    "that replaces such a value with bytes, and then %s, serves a reader who was asking",
    async (_, then) => {
      const mayGoOn = sharedInts(1);
      const after = `Atomics.wait(flag, 0, 0); setup.set("bytes"); ${then}`;
      const { setup, worker } = await setOnWorker("new SharedArrayBuffer(4)", after, mayGoOn);
      const gotten = setup.getAsync();
      await until(() => listenerOf(setup)[0] !== 0);
      raiseFlag(mayGoOn);
      expect(await gotten).toBe("bytes");
      await worker.terminate();
    },
  );

  test("gives calls that overlap one object, and lets one abort", async () => {
    const mayGoOn = sharedInts(1);
    const { setup, worker } = await setOnWorker(
      "[new SharedArrayBuffer(4)]",
      "Atomics.wait(flag, 0, 0); setInterval(() => {}, 1e6)",
      mayGoOn,
    );
    const controller = new AbortController();
    const [aborted, ...gets] = [{ signal: controller.signal }, {}, {}].map((options) =>
      setup.getAsync(options),
    );
    await until(() => listenerOf(setup)[0] !== 0);
    controller.abort("enough");
    await expect(aborted).rejects.toBe("enough");
    raiseFlag(mayGoOn);
    const [one, other] = await Promise.all(gets);
    expect(one).toBe(other);
    await worker.terminate();
  });

  test.each(["get", "getAsync"])("that blocks makes %s write one hang report", async (method) => {
    const running = runScript(
      `import { once } from "node:events";
      import { Worker } from "node:worker_threads";
      import { SharedValue } from "thread-completion";
      const worker = new Worker(
        \`const setup = new (require("thread-completion").SharedValue)({ name: "setup" });
        setup.set(new SharedArrayBuffer(4));
        require("node:worker_threads").parentPort.postMessage(setup.handle);
        require("node:fs").readSync(0, Buffer.alloc(1));
        setInterval(() => {}, 1e6);\`,
        { eval: true, execArgv: [] },
      );
      const setup = SharedValue.from((await once(worker, "message"))[0]);
      await (async function needsSetup() { await setup.${method}(); })();
      process.exit();`,
      { env: { THREAD_COMPLETION_WARN_MS: "10" } },
    );
    // The setter blocks until the report has come.
    running.child.stderr.once("data", () => running.child.stdin.end("\n"));
    const { code, stderr } = await running;
    expect([code, stderr.match(/has waited/g).length]).toEqual([0, 1]);
    expect(stderr).toMatch(/ms for the setter of SharedValue "setup".*needsSetup/s);
  });

  test("that is only busy is waited for", async () => {
    const busy = "Atomics.wait(flag, 0, 0, 600); setInterval(() => {}, 1e6)";
    const { setup, worker } = await setOnWorker("new SharedArrayBuffer(4)", busy);
    const gotAsync = SharedValue.from(setup).getAsync();
    expect([setup.get().byteLength, (await gotAsync).byteLength]).toEqual([4, 4]);
    await worker.terminate();
  });
});

describe("failure and bad input", () => {
  test("a setup that rejects reaches every worker with its cause, and a later set does nothing", async () => {
    const setup = new SharedValue({ name: "setup" });
    const causeOf = (setup) => {
      try {
        return setup.get();
      } catch ({ message, cause }) {
        return [message, cause];
      }
    };
    const [early, late] = await threads(2);
    const result = early.run(causeOf, setup);
    await until(() => setup.waiting === 1);
    const error = Object.assign(new Error("no config"), { code: "ENOENT" });
    await expect(setup.follow(Promise.reject(error))).rejects.toBe(error);
    setup.set(1);
    const expected = [
      'SharedValue "setup" failed: no config',
      { name: "Error", message: "no config", code: "ENOENT" },
    ];
    expect([await result, await late.run(causeOf, setup)]).toEqual([expected, expected]);
  });

  test.each([
    [{ rules: [{ test() {} }] }, TypeError, /"setup" cannot hold value\.rules\[0\]\.test: /],
    [{ text: "a".repeat(2000) }, RangeError, /value\.text: .*capacity of 1000 bytes/],
  ])("a refused value says why, and the old one stays", async (value, Type, message) => {
    const setup = new SharedValue({ name: "setup", capacity: 1000 });
    setup.set("old");
    expect(() => setup.set(value)).toThrow(Type);
    await expect(setup.follow(Promise.resolve(value))).rejects.toThrow(message);
    expect([setup.fail("late"), await (await threads(1))[0].run(get, setup)]).toEqual([
      false,
      "old",
    ]);
  });

  test("running out of growable buffers names the cause, and the old value stays", () => {
    const setup = new SharedValue();
    setup.set("old");
    // The real limit cannot be tested, because the engine may then abort the process.
    setup.handle.buffers[0].grow = () => {
      throw new RangeError("SharedArrayBuffer.prototype.grow: Out of memory");
    };
    expect(() => setup.set("new")).toThrow(/no room for 12 bytes.*too many shared values/);
    expect(setup.get()).toBe("old");
  });

  test("a first value that follow cannot set fails it", async () => {
    const setup = new SharedValue();
    await expect(setup.follow(Promise.resolve(Symbol()))).rejects.toThrow(TypeError);
    await expect(setup.getAsync()).rejects.toMatchObject({ cause: { name: "TypeError" } });
  });

  test("only the creating instance may set, or fail it by disposal", async () => {
    const setup = new SharedValue();
    const attached = SharedValue.from(setup);
    expect(() => attached.set(1)).toThrow(/only be set through the instance that created it/);
    await expect(attached.follow(Promise.resolve(1))).rejects.toThrow(TypeError);
    attached[Symbol.dispose]();
    expect(setup.tryWait()).toBe(false);
    setup[Symbol.dispose]();
    expect(() => attached.get()).toThrow(/disposed/);
  });

  test.each([
    [() => new SharedValue({ capacity: 1 }), /capacity must be an integer from 16/],
    [() => new SharedValue({ buffer: new SharedArrayBuffer(9000) }), /Unknown option "buffer"/],
    [() => new SharedValue(new Map()), /set\(\) takes the value; got Map/],
    [() => new SharedValue().get({ timeout: 5 }), /get takes no options.*call wait\(\) first/],
    [() => new SharedValue().set(Promise.resolve()), /pass it to follow/],
    [() => new SharedValue().follow(async () => {}), /call the function/],
    [() => SharedValue.from(new Latch(1)), /one for Latch.from/],
    [() => Latch.from(new SharedValue()), /one for SharedValue.from/],
    [() => SharedValue.from({ ...new SharedValue().handle, buffers: [] }), /lost its buffers/],
    [() => new SharedValue().getAsync({ timeout: 5 }), /Unknown option "timeout"; use signal, ref/],
  ])("bad call %# is refused", async (call, message) => {
    await expect(async () => call()).rejects.toThrow(message);
  });
});

describe("calls of follow that overlap", () => {
  /** Starts a `follow`. Each method settles its promise, and resolves with how the call ends. */
  function start(setup) {
    const settlers = [];
    const ended = setup.follow(new Promise((...both) => settlers.push(...both)));
    const [resolve, reject] = settlers.map((settle) => (outcome) => {
      settle(outcome);
      return ended.catch((error) => `threw ${error.message}`);
    });
    return { resolve, reject };
  }

  test.each(["012", "021", "102", "120", "201", "210"])(
    "never go back to an older value, if they resolve in the order %s",
    async (order) => {
      const setup = new SharedValue();
      const calls = [start(setup), start(setup), start(setup)];
      let newest = 0;
      for (const number of [...order].map(Number)) {
        newest = Math.max(newest, number);
        expect([await calls[number].resolve(number), setup.get()]).toEqual([number, newest]);
      }
    },
  );

  test("give way to a later set, but not to one that is refused", async () => {
    const setup = new SharedValue();
    const first = start(setup);
    setup.set("set");
    const second = start(setup);
    expect(() => setup.set(Symbol())).toThrow(TypeError);
    expect([await first.resolve("stale"), setup.get()]).toEqual(["stale", "set"]);
    expect([await second.resolve("fresh"), setup.get()]).toEqual(["fresh", "fresh"]);
  });

  test("leave the gate to the later one if the older rejects", async () => {
    const [opened, failed] = [new SharedValue(), new SharedValue()];
    const laters = [];
    for (const setup of [opened, failed]) {
      const older = start(setup);
      laters.push(start(setup));
      expect([await older.reject(new Error("old")), setup.tryWait()]).toEqual(["threw old", false]);
    }
    await Promise.all([laters[0].resolve("new"), laters[1].reject(new Error("new"))]);
    expect(opened.get()).toBe("new");
    expect(() => failed.tryWait()).toThrow("failed: new");
  });

  test("still apply the older reload if the later one rejects", async () => {
    const setup = new SharedValue();
    setup.set("first");
    const [older, later] = [start(setup), start(setup)];
    await later.reject(new Error("down"));
    expect([await older.resolve("second"), setup.get()]).toEqual(["second", "second"]);
  });

  test("reject if the gate has failed, before the call or during it", async () => {
    const setup = new SharedValue();
    const during = start(setup);
    setup.fail("enough");
    for (const call of [during, start(setup)])
      expect(await call.resolve(1)).toBe("threw SharedValue failed: enough");
  });
});

describe("as a latch", () => {
  test("it times out, aborts, is interrupted, and shows who waits", async () => {
    const setup = new SharedValue({ name: "setup" });
    const interrupt = new Interrupt(setup.handle);
    const { result } = await queue((await threads(1))[0], setup, { interrupt });
    expect(setup.snapshot()).toMatchObject({
      name: "setup",
      state: "not-done",
      waiters: [{ waits: 1 }],
    });
    interrupt.raise();
    expect([await result, setup.wait({ timeout: 1 })]).toEqual(["interrupted", "timed-out"]);
    await expect(setup.getAsync({ signal: AbortSignal.timeout(1) })).rejects.toThrow(/timeout/);
  });

  test("waitAnyAsync and failOnExit take it, or its handle", async () => {
    const [setup, doomed] = [new SharedValue(), new SharedValue()];
    const firsts = [setup, setup.handle].map((source) => waitAnyAsync([new Latch(1), source]));
    setup.set(1);
    expect(await Promise.all(firsts)).toMatchObject([{ index: 1 }, { index: 1 }]);
    failOnExit(new Worker("throw new Error('no setup')", { eval: true }), doomed.handle);
    await expect(doomed.getAsync()).rejects.toThrow(
      /^SharedValue failed: worker \d+ threw: no setup/,
    );
  });

  test("getAsync with ref: false keeps nothing alive, and nor does a value that stays with its setter", async () => {
    const { code } = await runScript(`import { SharedValue } from "thread-completion";
      new SharedValue().getAsync({ ref: false });
      new SharedValue().set(new SharedArrayBuffer(4));`);
    expect(code).toBe(0);
  });
});

test("values nest 2,000 levels deep, and the error for a deeper one gives that limit", async () => {
  // A worker has enough stack to reach the limit.
  const [thread] = await threads(1);
  const depthAfter = (levels, { SharedValue }) => {
    let value = 0;
    for (let level = 0; level < levels; level++) value = { value };
    const setup = new SharedValue();
    setup.set(value);
    let depth = 0;
    for (value = setup.get(); value; value = value.value) depth++;
    return depth;
  };
  expect(await thread.run(depthAfter, 2000)).toBe(2000);
  await expect(thread.run(depthAfter, 2001)).rejects.toThrow("past 2000 levels");
});
