// What the built package must do in every runtime. It imports nothing from Node, and its own thread
// never blocks, so that a page can run it. Each check gets a function that starts threads.

import {
  Barrier,
  Channel,
  Completion,
  Interrupt,
  Latch,
  SharedTable,
  SharedValue,
  waitAnyAsync,
} from "thread-completion";
import { queue, sharedInts, until } from "../../support/remote.js";
import { isSame, valueOfSeed } from "./values.js";

// Verdicts for engines whose `terminate` leaves a blocked thread alive. The runners know which may.
export const RAN_ON = "passed, but the terminated thread ran on and was served";
export const NEVER_STOPPED = "passed, but the terminated thread was alive 8 s later";

function same(actual, expected) {
  const [got, wanted] = [JSON.stringify(actual), JSON.stringify(expected)];
  if (got !== wanted) throw new Error(`expected ${wanted}, got ${got}`);
}

const errorOf = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`expected an error, got ${value}`)),
    (error) => error,
  );

/** Starts a wait on a thread that will be terminated. `served` shows whether it ever returned. */
async function queueDoomed(thread, target, method) {
  const served = sharedInts(1);
  const takes = {
    wait: (target, served) => target.wait() && Atomics.store(served, 0, 1),
    waitAsync: (target, served) => target.waitAsync().then(() => Atomics.store(served, 0, 1)),
  };
  thread.run(takes[method], target, served);
  await until(() => target.waiting === 1);
  return () => Atomics.load(served, 0) === 1;
}

async function outlivesKilledWaiter(threads, method) {
  const [doomed, next] = await threads(2);
  const jobReady = new Completion();
  const wasServed = await queueDoomed(doomed, jobReady, method);
  const { result } = await queue(next, jobReady);
  doomed.terminate();
  jobReady.complete();
  await until(() => jobReady.waiting === 0 || wasServed());
  if (wasServed()) jobReady.complete();
  same([await result, jobReady.tryWait()], ["ok", false]);
  return wasServed() ? RAN_ON : undefined;
}

export const checks = {
  async "a setup gate shows its writes to every worker"(threads) {
    const setupDone = new Completion({ name: "setup" });
    const table = sharedInts(1);
    const read = (gate, table) => [gate.wait(), gate.name, table[0]];
    const results = (await threads(3)).map((thread) => thread.run(read, setupDone, table));
    await until(() => setupDone.waiting === 3);
    table[0] = 42;
    setupDone.completeAll();
    same(await Promise.all(results), Array(3).fill(["ok", "setup", 42]));
  },

  async "a shared value reaches workers that wait, and a reload reaches them too"(threads) {
    const setup = new SharedValue({ name: "setup" });
    const describe = (setup) => {
      const { when, words, error, self } = setup.get();
      return [when.getTime(), words.get("a"), error.code, self === setup.get()];
    };
    const configOf = (number) => {
      const error = Object.assign(new RangeError("odd"), { code: number });
      const config = { when: new Date(number), words: new Map([["a", "é".repeat(number)]]), error };
      return Object.assign(config, { self: config });
    };
    const started = await threads(2);
    const results = started.map((thread) => thread.run(describe, setup));
    await until(() => setup.waiting === 2);
    setup.set(configOf(1));
    same(await Promise.all(results), Array(2).fill([1, "é", 1, true]));
    setup.set(configOf(50_000));
    same(await started[0].run(describe, setup), [50_000, "é".repeat(50_000), 50_000, true]);
    // A page may not block, and need not.
    same(setup.get().when.getTime(), 50_000);
  },

  async "a shared value keeps shared memory shared on Node, and elsewhere refuses it by name"(
    threads,
  ) {
    const [thread] = await threads(1);
    const [setup, table] = [new SharedValue(), sharedInts(1)];
    const { node, bun, deno } = globalThis.process?.versions ?? {};
    if (node && !bun && !deno) {
      setup.set({ table });
      await thread.run((setup) => setup.get().table.fill(7).length, setup);
      same(table[0], 7);
    } else {
      const { message } = await errorOf(setup.follow(Promise.resolve({ table })));
      same(/value\.table: only Node can .*\(Int32Array\)$/.test(message) || message, true);
    }
  },

  async "a shared table reaches early and late threads, and is replaced whole"(threads) {
    const table = new SharedTable({ name: "table" });
    const keys = ["", 1, "1", Number.NaN, "__proto__", "\ud800", "é".repeat(2000)];
    const read = (table, keys) => [table.size, table.has(-0), ...keys.map((key) => table.get(key))];
    const [early, late] = await threads(2);
    const result = early.run(read, table, keys);
    await until(() => table.waiting === 1);
    table.load(keys.map((key, index) => [key, { index }]));
    same(await result, [7, false, ...keys.map((_, index) => ({ index }))]);
    async function* numbers() {
      for (let number = 0; number < 20_000; number++) yield [number, `€${number}`];
    }
    await table.follow(numbers());
    same(await late.run(read, table, [19_999, "1"]), [20_000, true, "€19999", undefined]);
    const { message } = await errorOf(table.follow([["a", sharedInts(1)]]));
    same(/entry 0 \(key "a"\).*only what bytes can carry/.test(message) || message, true);
    // A page may not block, and need not.
    same(table.get(7), "€7");
  },

  async "a lookup in a shared table is whole and never goes back during reloads"(threads) {
    const table = new SharedTable();
    const read = (table) => {
      for (let last = 0, key = 0; last < 200; key = (key + 1) % 50) {
        const cells = table.get(key);
        if (cells[0] < last || cells.some((cell) => cell !== cells[0])) return cells;
        last = cells[0];
      }
      return "whole";
    };
    const results = (await threads(2)).map((thread) => thread.run(read, table));
    await until(() => table.waiting === 2);
    for (let load = 1; load <= 200; load++) {
      const cellsOf = (key) => Array(1 + ((key + load) % 90)).fill(load);
      table.load(Array.from({ length: 50 }, (_, key) => [key, cellsOf(key)]));
    }
    same(await Promise.all(results), ["whole", "whole"]);
  },

  async "blocking and async waits are served in order"(threads) {
    const [first, second, fourth] = await threads(3);
    const jobReady = new Completion();
    const waits = [
      await queue(first, jobReady),
      await queue(second, jobReady, undefined, "waitAsync"),
      { result: jobReady.waitAsync() },
      await queue(fourth, jobReady),
    ];
    for (const [index, { result }] of waits.entries()) {
      jobReady.complete();
      same([jobReady.tryWait(), await result, jobReady.waiting], [false, "ok", 3 - index]);
    }
  },

  async "a wait for three keeps its place"(threads) {
    const [thread] = await threads(1);
    const slotFree = new Completion();
    const { result } = await queue(thread, slotFree, { count: 3 });
    slotFree.complete(2);
    same(slotFree.tryWait(), false);
    slotFree.complete(2);
    same([await result, slotFree.tryWait({ count: 2 }), slotFree.tryWait()], ["ok", false, true]);
  },

  async "two threads make 20,000 round trips"(threads) {
    const [sent, answered, ball] = [new Completion(), new Completion(), sharedInts(1)];
    const play = (mine, theirs, ball) => {
      for (let turn = 0; turn < 20_000; turn++) {
        mine.wait();
        ball[0]++;
        theirs.complete();
      }
    };
    const [left, right] = await threads(2);
    sent.complete();
    await Promise.all([
      left.run(play, sent, answered, ball),
      right.run(play, answered, sent, ball),
    ]);
    same([ball[0], sent.snapshot().pending, answered.snapshot().pending], [40_000, 1, 0]);
  },

  async "a timeout consumes nothing"(threads) {
    const [thread] = await threads(1);
    const jobReady = new Completion();
    same(await thread.run((target) => target.wait({ timeout: 2.5 }), jobReady), "timed-out");
    same(await jobReady.waitAsync({ timeout: 2.5 }), "timed-out");
    jobReady.complete();
    same([jobReady.tryWait(), jobReady.tryWait()], [true, false]);
  },

  async "an aborted wait passes its turn on"(threads) {
    const [thread] = await threads(1);
    const jobReady = new Completion();
    const controller = new AbortController();
    const aborted = errorOf(jobReady.waitAsync({ signal: controller.signal }));
    const { result } = await queue(thread, jobReady);
    controller.abort("enough");
    jobReady.complete();
    same([await aborted, await result], ["enough", "ok"]);
  },

  async "10,000 async waits settle in call order"(threads) {
    const [thread] = await threads(1);
    const jobReady = new Completion();
    const order = [];
    const waits = Array.from({ length: 10_000 }, (_, index) =>
      jobReady.waitAsync().then(() => order.push(index)),
    );
    await thread.run((target) => target.complete(10_000), jobReady);
    await Promise.all(waits);
    same(order, [...waits.keys()]);
  },

  async "reinit does not take back a release or a failure"(threads) {
    const [thread] = await threads(1);
    const gate = new Completion({ name: "设置" });
    const released = await queue(thread, gate);
    gate.completeAll();
    gate.reinit();
    same(await released.result, "ok");
    const failed = await queue(thread, gate);
    gate.fail(new Error("diskette pleine 💾"));
    gate.reinit();
    const { code, message } = await errorOf(failed.result);
    same(
      [code, message],
      ["ERR_COMPLETION_FAILED", 'Completion "设置" failed: diskette pleine 💾'],
    );
  },

  async "disposing of a completion fails its waiters"(threads) {
    const [thread] = await threads(1);
    const setupDone = new Completion();
    const { result } = await queue(thread, setupDone);
    setupDone[Symbol.dispose]();
    same((await errorOf(result)).code, "ERR_COMPLETION_FAILED");
  },

  async "raise ends an interruptible wait, and kill a killable one"(threads) {
    const [first, second] = await threads(2);
    const jobReady = new Completion();
    const interrupt = new Interrupt(jobReady);
    const interruptible = await queue(first, jobReady, { interrupt });
    const killable = await queue(second, jobReady, { interrupt, killable: true });
    interrupt.raise();
    same([await interruptible.result, jobReady.waiting], ["interrupted", 1]);
    interrupt.kill();
    same(await killable.result, "interrupted");
  },

  "a completion due to a terminated blocking waiter reaches the next": (threads) =>
    outlivesKilledWaiter(threads, "wait"),

  "a completion due to a terminated async waiter reaches the next": (threads) =>
    outlivesKilledWaiter(threads, "waitAsync"),

  async "a terminated waiter's room comes back"(threads) {
    const [doomed, next] = await threads(2);
    const jobReady = new Completion({ maxWaiters: 1 });
    const wasServed = await queueDoomed(doomed, jobReady, "wait");
    doomed.terminate();
    await until(() => jobReady.snapshot().waiters.every(({ waitedMs }) => waitedMs > 8000));
    if (jobReady.waiting > 0) {
      // It may keep its room only by being alive, which it must now prove.
      jobReady.complete();
      await until(wasServed);
      return NEVER_STOPPED;
    }
    const { result } = await queue(next, jobReady);
    jobReady.complete();
    same(await result, "ok");
  },

  async "a barrier keeps three parties in step, and a latch awaits them"(threads) {
    const [stepDone, allDone, arrivals] = [new Barrier(3), new Latch(3), sharedInts(1)];
    const countSlips = (stepDone, allDone, arrivals) => {
      let slips = 0;
      for (let round = 1; round <= 2000; round++) {
        Atomics.add(arrivals, 0, 1);
        stepDone.wait();
        if (Math.floor(Atomics.load(arrivals, 0) / 3) !== round) slips++;
      }
      allDone.countDown();
      return slips;
    };
    const slips = (await threads(3)).map((one) => one.run(countSlips, stepDone, allDone, arrivals));
    same([await allDone.waitAsync(), arrivals[0]], ["ok", 6000]);
    same(await Promise.all(slips), [0, 0, 0]);
  },

  async "a barrier's action runs once a round, and reset fails the round that waits"(threads) {
    const [stepDone, actions] = [new Barrier(2), sharedInts(1)];
    const countSlips = (stepDone, actions) => {
      let slips = 0;
      for (let round = 1; round <= 1000; round++) {
        stepDone.wait({ action: () => actions[0]++ });
        if (actions[0] !== round) slips++;
      }
      return slips;
    };
    const all = await threads(2);
    same(await Promise.all(all.map((one) => one.run(countSlips, stepDone, actions))), [0, 0]);
    const { result } = await queue(all[0], stepDone);
    stepDone.reset("again");
    same((await errorOf(result)).message, "Barrier failed: again");
    same(await Promise.all([stepDone.waitAsync(), stepDone.waitAsync()]), ["ok", "ok"]);
  },

  async "a latch that is counted up stays closed for the new work"(threads) {
    const [thread] = await threads(1);
    const pagesDone = new Latch(1);
    await thread.run((latch) => [latch.countUp(2), latch.countDown(2)], pagesDone);
    const { result } = await queue(thread, pagesDone);
    pagesDone.countDown();
    same(await result, "ok");
  },

  async "1,000 seeded values cross two channels as structuredClone gives them"(threads) {
    const [thread] = await threads(1);
    const [there, back] = [0, 1].map(() => new Channel({ capacity: 300_000 }));
    const echo = (there, back) => {
      for (const value of there) back.send(value);
      back.close();
    };
    thread.run(echo, there, back);
    for (let seed = 0; seed < 1000; seed++) there.sendAsync(valueOfSeed(seed));
    there.close();
    const matches = [];
    for await (const value of back) {
      const sent = valueOfSeed(matches.length);
      // Firefox's own clone of an error ignores a stack that has been replaced.
      matches.push(isSame(value, structuredClone(sent)) || isSame(value, sent));
    }
    same([matches.length, matches.indexOf(false)], [1000, -1]);
  },

  async "a view of a table gives one load, through one reload and no more"(threads) {
    const [thread] = await threads(1);
    const table = new SharedTable();
    const load = (value) =>
      table.load([
        ["a", 0],
        ["€", value],
        [1.5, value],
        ["a", value],
      ]);
    const scanned = thread.run((table) => [...table.view()].sort(), table);
    load(1);
    same(await scanned, [
      [1.5, 1],
      ["a", 1],
      ["€", 1],
    ]);
    const view = table.view();
    load(2);
    same([view.size, view.get("a"), [...view.values()]], [3, 1, [1, 1, 1]]);
    load(3);
    same((await errorOf((async () => view.has("a"))())).code, "ERR_TABLE_VIEW_EXPIRED");
  },

  async "a Buffer arrives as one where the host has them, and a view with only its own bytes"() {
    const bytes =
      globalThis.process?.getBuiltinModule("node:buffer").Buffer.from("hi") ?? Uint8Array.of(1);
    const [channel, setup] = [new Channel(), new SharedValue()];
    channel.trySend(bytes);
    setup.set([bytes, new Float64Array(100).subarray(1, 3)]);
    const [fromValue, row] = setup.get();
    same(
      [`${channel.tryReceive().value}`, `${fromValue}`, row.buffer.byteLength],
      [`${bytes}`, `${bytes}`, 16],
    );
  },

  async "two senders and two receivers share a small channel, until it fails"(threads) {
    const channel = new Channel({ senders: 2, capacity: 64 });
    const send = (channel) => {
      for (let n = 1; n <= 5000; n++) channel.send(n);
    };
    const sum = (channel) => {
      let total = 0;
      try {
        for (const n of channel) total += n;
      } catch ({ reason }) {
        return reason === "enough" && total;
      }
    };
    const all = await threads(4);
    const totals = all.slice(2).map((thread) => thread.run(sum, channel));
    await Promise.all(all.slice(0, 2).map((thread) => thread.run(send, channel)));
    channel.fail("enough");
    same((await totals[0]) + (await totals[1]), 5000 * 5001);
  },

  async "a wait on several sources takes from one"(threads) {
    const [thread] = await threads(1);
    const [jobReady, jobs] = [new Completion(), new Channel()];
    const first = waitAnyAsync([jobReady, jobs]);
    await thread.run((jobReady, jobs) => [jobs.send("job"), jobReady.complete()], jobReady, jobs);
    const { index, value } = await first;
    const left = [jobReady.tryWait(), jobs.tryReceive().value];
    same([value, ...left], index ? ["job", true, undefined] : [undefined, false, "job"]);
  },

  async "a flooded async loop lets timers run"() {
    const channel = new Channel();
    setTimeout(() => channel.fail("a timer ran"), 5);
    const flood = async () => {
      channel.trySend(0);
      for await (const n of channel) channel.trySend(n);
    };
    same((await errorOf(flood())).reason, "a timer ran");
  },

  async "a completion lives in WebAssembly memory that grows"(threads) {
    const [thread] = await threads(1);
    const memory = new WebAssembly.Memory({ initial: 1, maximum: 2, shared: true });
    const loaded = new Completion({ buffer: memory, byteOffset: 64 });
    const { result } = await queue(thread, loaded);
    memory.grow(1);
    loaded.complete();
    same(await result, "ok");
  },

  async "a handle of the wrong kind is refused"(threads) {
    const [thread] = await threads(1);
    const attach = (handle, { Completion }) => Completion.from(handle);
    const { name, message } = await errorOf(thread.run(attach, new Latch(1).handle));
    same([name, message.includes("Latch.from()")], ["TypeError", true]);
  },
};

/** Runs one check on threads of its own. */
export async function runCheck(name, startThread) {
  const started = [];
  try {
    const remark = await checks[name](async (count) => {
      started.push(...(await Promise.all(Array.from({ length: count }, startThread))));
      return started;
    });
    return remark ?? "passed";
  } finally {
    for (const thread of started) thread.terminate();
  }
}
