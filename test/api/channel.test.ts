import { once } from "node:events";
import { Readable } from "node:stream";
import { runInNewContext } from "node:vm";
import { Worker } from "node:worker_threads";
import { Channel, Completion, CompletionFailedError, Interrupt } from "thread-completion";
import { failOnExit } from "thread-completion/node";
import { fanOut } from "thread-completion/piscina";
import { describe, expect, test, vi } from "vitest";
import { createPool, queue, runScript, runWhileBlocked, threads, until } from "../support/index.js";
import { IDLE, memoryOf, READ, ringMemory, TICKET, WRITTEN } from "../support/layout.ts";

/** So long that only a wake-up can end a wait within the test. */
const graceMs = 60_000;
const range = (length) => [...Array(length).keys()];
const ok = (value) => ({ status: "ok", value });

/** A channel that holds two small numbers, and does. */
function full(options) {
  const channel = new Channel({ capacity: 16, graceMs, ...options });
  channel.send(0);
  channel.send(1);
  return channel;
}

/** Has a thread fill its ring and block in a third send. */
async function blockSender(thread, channel, options) {
  const sendThree = (channel, options) => [0, 1, 2].map((value) => channel.send(value, options));
  const result = thread.run(sendThree, channel, options);
  result.catch(() => {});
  await until(() => channel.snapshot().waiters.at(-1)?.waitedMs > 20);
  return { result };
}

describe("between threads", () => {
  test.each([16, 1000, undefined])(
    "3 senders to 3 receivers, with capacity %s",
    async (capacity) => {
      const channel = new Channel({ senders: 3, capacity, graceMs });
      const all = await threads(6);
      const send = async (channel, sender) => {
        for (let n = 0; n < 5000; n++) {
          if (sender) channel.send(sender * 5000 + n);
          else await channel.sendAsync(n);
        }
        channel.close();
      };
      const receive = async (channel, isAsync) => {
        const got = isAsync ? [] : [...channel];
        for await (const value of channel) got.push(value);
        return got;
      };
      const sent = range(3).map((index) => all[index].run(send, channel, index));
      const lists = await Promise.all(range(3).map((at) => all[3 + at].run(receive, channel, !at)));
      await Promise.all(sent);
      expect(lists.flat().sort((a, b) => a - b)).toEqual(range(15_000));
      for (const list of lists) {
        for (const sender of range(3)) {
          const own = list.filter((value) => Math.floor(value / 5000) === sender);
          expect(own).toEqual(own.toSorted((a, b) => a - b));
        }
      }
    },
  );

  test("tryReceive never says empty while a message is always there", async () => {
    const channel = new Channel({ senders: 2 });
    const countEmpties = (channel) => {
      let empties = 0;
      for (let n = 0; n < 100_000; n++) {
        channel.send(n);
        while (channel.tryReceive().status === "empty") empties++;
      }
      return empties;
    };
    const both = await threads(2);
    expect(await Promise.all(both.map((one) => one.run(countEmpties, channel)))).toEqual([0, 0]);
  });

  test("each message wakes a receiver, and the last close wakes all", async () => {
    const channel = new Channel({ senders: 2, graceMs });
    const waits = [];
    for (const thread of await threads(4)) waits.push(await queue(thread, channel, {}, "receive"));
    channel.send("a");
    channel.send("b");
    channel.close();
    await until(() => channel.waiting === 2);
    Channel.from(channel).close();
    const results = await Promise.all(waits.map(({ result }) => result));
    expect(
      results
        .map(({ status, value }) => value ?? status)
        .sort()
        .join(),
    ).toBe("a,b,closed,closed");
  });

  test("a sender goes on as soon as its message fits, though the ring is not half empty", async () => {
    const [thread] = await threads(1);
    const channel = new Channel({ capacity: 800, graceMs });
    const sent = thread.run((channel) => {
      for (let n = 0; n < 101; n++) channel.send(n);
    }, channel);
    await until(() => channel.snapshot().waiters[0]?.waitedMs > 20);
    expect(channel.tryReceive()).toEqual(ok(0));
    await sent;
    expect(channel.snapshot().pending).toBe(100);
  });

  test("fail ends a blocked sender at once, and receivers after what was sent", async () => {
    const channel = new Channel({ name: "jobs", capacity: 16, graceMs });
    const { result } = await blockSender((await threads(1))[0], channel);
    expect([channel.fail(new RangeError("no disk")), channel.fail()]).toEqual([true, false]);
    await expect(result).rejects.toThrow('Channel "jobs" failed: no disk');
    expect([channel.receive(), await channel.receiveAsync()]).toEqual([ok(0), ok(1)]);
    expect(() => channel.tryReceive()).toThrow(CompletionFailedError);
    await expect(channel.receiveAsync()).rejects.toMatchObject({ cause: { name: "RangeError" } });
  });

  test("an interrupt ends a blocked send and a blocked receive", async () => {
    const [sender, receiver] = await threads(2);
    const [jobs, results] = range(2).map(() => new Channel({ capacity: 16, graceMs }));
    const interrupt = new Interrupt(jobs, results.handle);
    const sending = await blockSender(sender, jobs, { interrupt });
    const receiving = await queue(receiver, results, { interrupt }, "receive");
    interrupt.raise();
    expect(await sending.result).toEqual(["ok", "ok", "interrupted"]);
    expect(await receiving.result).toEqual({ status: "interrupted" });
    expect(jobs.snapshot().pending).toBe(2);
  });

  test("a message that woke a terminated receiver reaches the next", async () => {
    const [doomed, next] = await threads(2);
    const channel = new Channel({ graceMs: 50 });
    await queue(doomed, channel, {}, "receive");
    const { result } = await queue(next, channel, {}, "receive");
    await doomed.terminate();
    channel.send("job");
    expect(await result).toEqual(ok("job"));
  });

  test("traffic gives back the room of terminated receivers", async () => {
    const channel = new Channel({ maxWaiters: 2, graceMs: 50 });
    const victims = await threads(2);
    for (const doomed of victims) await queue(doomed, channel, {}, "receive");
    await Promise.all(victims.map((one) => one.terminate()));
    // Reading `waiting` would evict them too.
    const words = memoryOf(channel).queue;
    await until(() => {
      channel.send(1);
      channel.receive();
      return words[TICKET] === words[IDLE];
    });
    expect(channel.receive({ timeout: 5 })).toEqual({ status: "timed-out" });
  });

  test("the snapshot shows messages, senders, and who waits", async () => {
    const [thread] = await threads(1);
    const channel = new Channel({ name: "jobs", capacity: 16, senders: 3 });
    expect(channel.snapshot()).toMatchObject({ state: "not-done", pending: 0, senders: [] });
    channel.close();
    await blockSender(thread, channel, { io: true });
    const { threadId } = thread.worker;
    expect([channel.waiting, channel.snapshot()]).toMatchObject([
      1,
      {
        name: "jobs",
        state: "done",
        pending: 2,
        waiters: [{ thread: threadId, io: true }],
        senders: [{ closed: true }, { thread: threadId, closed: false }],
      },
    ]);
  });
});

describe("on one thread", () => {
  test("try calls and timeouts change nothing", async () => {
    const channel = full();
    expect(channel.trySend(2)).toBe(false);
    expect(channel.send(2, { timeout: 3 })).toBe("timed-out");
    expect(await channel.sendAsync(2, { timeout: 0 })).toBe("timed-out");
    expect([channel.tryReceive(), channel.tryReceive()]).toEqual([ok(0), ok(1)]);
    expect(channel.tryReceive()).toEqual({ status: "empty" });
    expect(channel.receive({ timeout: 3 })).toEqual({ status: "timed-out" });
    expect(await channel.receiveAsync({ timeout: 3 })).toEqual({ status: "timed-out" });
    expect([channel.trySend(undefined), channel.receive()]).toEqual([true, ok(undefined)]);
  });

  test("async sends arrive in call order, as they were at the call, and close comes after", async () => {
    const channel = new Channel({ capacity: 64, graceMs });
    const sent = range(300).map((n) => Array(n % 12).fill(n));
    const results = sent.map((message) => {
      const copy = [...message];
      const result = channel.sendAsync(copy);
      copy.fill("changed");
      return result;
    });
    channel.close();
    expect([...channel]).toEqual(sent);
    expect(new Set(await Promise.all(results))).toEqual(new Set(["ok"]));
  });

  test("a small message does not pass a large one that waits", async () => {
    const channel = full({ capacity: 32 });
    const large = channel.sendAsync([1, 2, 3, 4, 5]);
    expect([channel.trySend(7), channel.send(7, { timeout: 2 })]).toEqual([false, "timed-out"]);
    expect(range(3).map(() => channel.receive().value)).toEqual([0, 1, [1, 2, 3, 4, 5]]);
    expect(await large).toBe("ok");
  });

  test("async receives are served in call order, and before a later call", async () => {
    const channel = new Channel({ capacity: 16, graceMs });
    const results = range(50).map(() => channel.receiveAsync());
    for (const n of range(51)) channel.send(n);
    expect([...(await Promise.all(results)), channel.tryReceive()]).toEqual(range(51).map(ok));
  });

  test("an abort sends and takes nothing, and still lets the sender close", async () => {
    const channel = full();
    const controller = new AbortController();
    const { signal } = controller;
    const idle = new Channel();
    const calls = [channel.sendAsync(2, { signal }), idle.receiveAsync({ signal })];
    channel.close();
    controller.abort("enough");
    calls.push(idle.sendAsync(0, { signal }), channel.receiveAsync({ signal }));
    expect(await Promise.all(calls.map((call) => call.catch(String)))).toEqual(
      Array(4).fill("enough"),
    );
    expect([[...channel], idle.snapshot().senders]).toEqual([[0, 1], []]);
  });

  test("close is for one sender, and fail does nothing after the last", () => {
    const channel = new Channel({ name: "jobs", senders: 2 });
    channel.close();
    channel.close();
    expect(() => channel.send(1)).toThrow(/"jobs" cannot send: this sender has closed/);
    expect(channel.tryReceive().status).toBe("empty");
    Channel.from(channel).close();
    expect([channel.fail("late"), channel.receive()]).toEqual([false, { status: "closed" }]);
    expect(() => Channel.from(channel).close()).toThrow(/its 2 senders.*more senders/);
    expect(() => Channel.from(channel).send(1)).toThrow(RangeError);
  });

  test("only the creator's dispose fails it, and only while it is open", () => {
    const [open, closed] = [new Channel(), new Channel()];
    closed.close();
    Channel.from(open)[Symbol.dispose]();
    expect(open.trySend(1)).toBe(true);
    for (const channel of [open, closed]) channel[Symbol.dispose]();
    expect(() => open.trySend(1)).toThrow(/its creator disposed of it/);
    expect(closed.snapshot().state).toBe("released");
  });

  test.each([
    ["one instance", (channel) => channel],
    ["an instance for each message", (channel) => Channel.from(channel)],
  ])("no sender is starved by %s", (_, receiverOf) => {
    const channel = new Channel({ senders: 256, capacity: 1000 });
    const senders = range(256).map(() => Channel.from(channel));
    const busy = [0, 1, 100, 255];
    for (const [index, sender] of senders.entries()) {
      if (busy.includes(index)) sender.send(index);
      else sender.close();
    }
    const seen = range(300).map(() => {
      const { value } = receiverOf(channel).receive();
      senders[value].send(value);
      return value;
    });
    expect(new Set(seen)).toEqual(new Set(busy));
  });

  test.each([16, 17, 18, 100, 1000, 4096, 65_537])(
    "a Uint8Array of half of capacity %i fits at every offset",
    (capacity) => {
      const channel = new Channel({ capacity });
      const half = new Uint8Array(capacity >> 1).map((_, index) => index);
      for (const n of range(70)) {
        expect([channel.trySend(half), channel.receive().value.join()]).toEqual([
          true,
          half.join(),
        ]);
        channel.send(n);
        channel.receive();
      }
    },
  );

  test.each([2 ** 31 - 6, -6])("positions wrap at %i", (start) => {
    const channel = new Channel({ capacity: 32, maxWaiters: 1 });
    const ring = ringMemory(memoryOf(channel), 0).words;
    ring[READ] = ring[WRITTEN] = start;
    for (const n of range(10)) {
      channel.send(n + 0.5);
      expect(channel.receive()).toEqual(ok(n + 0.5));
    }
    expect([ring[READ], ring[READ + 1]]).toEqual([(start + 40) | 0, start < 0 ? 1 : 0]);
  });

  test("a receive that a vm timeout cuts short takes nothing later", async () => {
    const channel = new Channel({ graceMs });
    const first = channel.receiveAsync();
    expect(() => runInNewContext("channel.receive()", { channel }, { timeout: 20 })).toThrow();
    channel.send(1);
    channel.send(2);
    expect([await first, channel.tryReceive()]).toEqual([ok(1), ok(2)]);
  });

  test.each([
    [{ capacity: 15 }, /capacity must be an integer from 16/],
    [{ capacity: "1k" }, /capacity must be/],
    [{ senders: 0 }, /senders must be an integer from 1 to 1024/],
    [{ maxWaiters: 0 }, /maxWaiters must be/],
    [{ graceMs: 1 }, /graceMs must be/],
    [{ name: 1 }, /name must be/],
    [{ buffer: new SharedArrayBuffer(8) }, /Unknown option "buffer"/],
    [5, /options must be an object/],
  ])("%j is refused", (options, message) => {
    expect(() => new Channel(options)).toThrow(message);
  });

  test("bad calls are refused before anything is sent", () => {
    const channel = new Channel();
    expect(() => channel.send(1, { count: 2 })).toThrow(/Unknown option "count"/);
    expect(() => channel.send(1, { interrupt: new Interrupt(new Channel()) })).toThrow(/not name/);
    expect(() => Completion.from(channel)).toThrow(/one for Channel.from/);
    const buffer = channel.handle.buffer.slice(0, 100_000);
    expect(() => Channel.from({ ...channel.handle, buffer })).toThrow(/truncated/);
    expect(channel.snapshot()).toMatchObject({ pending: 0, senders: [] });
  });
});

describe("iteration", () => {
  test("leaving a loop takes nothing more and closes nothing", async () => {
    const channel = new Channel();
    for (const n of range(3)) channel.send(n);
    for (const _ of channel) break;
    for await (const _ of channel) break;
    expect([channel.tryReceive(), channel.trySend(3)]).toEqual([ok(2), true]);
  });

  test("Readable.from gives every message, and a destroyed one takes no more", async () => {
    const channel = new Channel();
    const stream = Readable.from(channel).resume();
    await until(() => channel.waiting === 1);
    await once(stream.destroy(), "close");
    for (const n of range(3)) channel.send(n);
    channel.close();
    expect(await Readable.from(channel).toArray()).toEqual(range(3));
  });

  test("a loop throws the failure after the messages", async () => {
    const channel = full();
    channel.fail("broken");
    const got = [];
    const loop = async () => {
      for await (const value of channel) got.push(value);
    };
    await expect(loop()).rejects.toThrow(/broken/);
    expect(got).toEqual([0, 1]);
    expect(() => [...channel]).toThrow(/broken/);
  });

  test("calls of next that overlap keep their order", async () => {
    const channel = new Channel();
    const iterator = channel[Symbol.asyncIterator]();
    for (const n of range(40_000)) channel.send(n);
    const results = await Promise.all(range(40_000).map(() => iterator.next()));
    expect(results.map(({ value }) => value)).toEqual(range(40_000));
  });

  test.each([false, true])("a flood lets timers run; with fake timers: %s", async (isFake) => {
    const channel = new Channel();
    let hasFired = false;
    setTimeout(() => {
      hasFired = true;
    }, 5);
    if (isFake) vi.useFakeTimers();
    channel.send(0);
    for await (const n of channel) {
      if (hasFired) channel.close();
      else channel.send(n + 1);
    }
    vi.useRealTimers();
    expect(hasFired).toBe(true);
  });

  test("ref: false lets the process end under a send and a receive", async () => {
    const script = `
      const channel = new Channel({ capacity: 16 });
      for (const n of [0, 1, 2]) channel.sendAsync(n, { ref: false }).then(console.log);
      new Channel().receiveAsync({ ref: false }).then(console.log);`;
    expect(await runScript(script)).toMatchObject({ code: 0, stdout: "ok\nok\n" });
  });
});

test("one send's ref: false does not stick to the next", async () => {
  const script = `
    const channel = new Channel({ capacity: 16 });
    for (const n of [0, 1, 2]) channel.sendAsync(n, { ref: false });
    channel.sendAsync(3).then(console.log);
    setTimeout(() => [channel.receive(), channel.receive(), channel.receive()], 50).unref();`;
  expect(await runScript(script)).toMatchObject({ code: 0, stdout: "ok\n" });
});

test("tryReceive first serves its thread's pending receives", async () => {
  const channel = new Channel();
  const [thread] = await threads(1);
  const pending = channel.receiveAsync();
  runWhileBlocked(thread, (channel) => [1, 2].map((n) => channel.send(n)), channel);
  expect([channel.tryReceive(), await pending]).toEqual([ok(2), ok(1)]);
});

describe("adapters", () => {
  test("a failOnExit that is stopped leaves no listener behind", async () => {
    const worker = new Worker("", { eval: true });
    const count = () => ["online", "error", "exit"].map((event) => worker.listenerCount(event));
    const before = count();
    failOnExit(worker, new Channel())();
    expect(count()).toEqual(before);
    await once(worker, "exit");
  });

  test.each([
    ["channel.send(1)", "failed"],
    ["channel.send(1); channel.close()", "done"],
    ["channel.tryReceive()", "not-done"],
    ["channel.tryReceive(); process.exit(1)", "failed"],
  ])("failOnExit leaves a channel, after %s, as %s", async (body, state) => {
    const [channel, other] = [new Channel({ senders: 2 }), new Completion()];
    const worker = new Worker(
      `const { workerData } = require("node:worker_threads");
      const channel = require("thread-completion").Channel.from(workerData); ${body}`,
      { eval: true, workerData: channel.handle },
    );
    failOnExit(worker, channel.handle, other);
    const [code] = await once(worker, "exit");
    expect([channel.snapshot().state, other.snapshot().state]).toEqual([
      state,
      code ? "failed" : "not-done",
    ]);
    if (state === "failed" && !code) expect(() => [...channel]).toThrow(/exited without closing/);
  });

  test("alsoFail releases a task that is blocked on a channel", async () => {
    const gate = new Channel({ name: "gate" });
    const pool = createPool({ minThreads: 2, maxThreads: 2 });
    const options = { name: "throwBesideGate", alsoFail: [gate.handle] };
    await expect(fanOut(pool, [{ gate }, { gate }], options)).rejects.toThrow(/^the real cause$/);
    expect(() => gate.receive()).toThrow(/"gate" failed: the real cause/);
  });
});

test.each([1, 2, 3])("return() with %d calls of next() pending takes no message", async (calls) => {
  const [thread] = await threads(1);
  const channel = new Channel();
  const iterator = channel[Symbol.asyncIterator]();
  const pending = Array.from({ length: calls }, () => iterator.next());
  await until(() => channel.waiting === calls);
  runWhileBlocked(thread, (channel) => channel.send("kept"), channel);
  iterator.return();
  expect(await Promise.all(pending)).toEqual(Array(calls).fill({ done: true, value: undefined }));
  expect([channel.waiting, channel.tryReceive().value]).toEqual([0, "kept"]);
});
