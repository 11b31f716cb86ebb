import { getEventListeners } from "node:events";
import { Barrier, Channel, Completion, Latch, waitAnyAsync } from "thread-completion";
import { expect, test } from "vitest";
import { queue, runScript, runWhileBlocked, threads } from "../support/index.js";

/** So long that only a wake-up can end a wait within the test. */
const graceMs = 60_000;
const pair = () => [new Completion({ graceMs }), new Completion({ graceMs })];
const pendingOf = (sources) => sources.map((source) => source.snapshot().pending);
const waitingOf = (sources) => sources.map((source) => source.waiting);

test("of sources that are ready at the call, the first wins and the rest keep theirs", async () => {
  const sources = [new Completion(), new Channel(), new Completion(), new Latch(0)];
  sources[1].send("job");
  sources[2].complete();
  const results = [];
  for (const _ of sources) results.push(await waitAnyAsync(sources));
  expect(results.map(({ index }) => index)).toEqual([1, 2, 3, 3]);
  expect(results[0]).toEqual({ status: "ok", index: 1, value: "job" });
});

test("when all become ready at once, it takes from one and passes the others on", async () => {
  const [signaller, behind] = await threads(2);
  const sources = pair();
  const first = waitAnyAsync(sources);
  const { result } = await queue(behind, sources[1]);
  runWhileBlocked(signaller, (a, b) => [a.complete(), b.complete()], ...sources);
  expect([sources[0].waiting, (await first).index, await result]).toEqual([0, 0, "ok"]);
  expect([...pendingOf(sources), ...waitingOf(sources)]).toEqual([0, 0, 0, 0]);
});

test("it holds its place in every queue", async () => {
  const [thread] = await threads(1);
  const sources = pair();
  const first = waitAnyAsync(sources.map(({ handle }) => handle));
  expect(waitingOf(sources)).toEqual([1, 1]);
  const barge = (target) => [target.complete(), target.tryWait()][1];
  expect([await thread.run(barge, sources[1]), (await first).index]).toEqual([false, 1]);
});

test("threads that race over the same sources lose and double nothing", async () => {
  const [left, right, signaller] = await threads(3);
  const [tokens, jobs, over] = [
    new Completion({ graceMs }),
    new Channel({ graceMs }),
    new Latch(1),
  ];
  const collect = async (tokens, jobs, over, { waitAnyAsync }) => {
    const sums = [0, 0];
    for (;;) {
      const { index, value = 1 } = await waitAnyAsync([tokens, jobs, over]);
      if (index === 2) return sums;
      sums[index] += value;
    }
  };
  const collected = [left, right].map((thread) => thread.run(collect, tokens, jobs, over));
  const feed = (tokens, jobs, over) => {
    for (let n = 1; n <= 3000; n++) {
      tokens.complete();
      jobs.send(n);
      while (tokens.snapshot().pending + jobs.snapshot().pending > 0);
    }
    over.countDown();
  };
  await signaller.run(feed, tokens, jobs, over);
  const [one, other] = await Promise.all(collected);
  expect([one[0] + other[0], one[1] + other[1]]).toEqual([3000, 1500 * 3001]);
});

test("20,000 of them on two sources settle in order, without nesting", async () => {
  const [thread] = await threads(1);
  const sources = pair();
  const order = [];
  const waits = Array.from({ length: 20_000 }, (_, n) =>
    waitAnyAsync(sources).then(() => order.push(n)),
  );
  runWhileBlocked(thread, (a, b) => [a.complete(15_000), b.complete(15_000)], ...sources);
  await Promise.all(waits);
  expect(order).toEqual([...waits.keys()]);
  expect(pendingOf(sources).reduce((sum, one) => sum + one)).toBe(10_000);
});

test("a chain of 3,000 over neighbouring sources settles, without nesting", async () => {
  const [thread] = await threads(1);
  const sources = Array.from({ length: 3001 }, () => new Completion({ maxWaiters: 1 }));
  const waits = sources.slice(1).map((source, index) => waitAnyAsync([sources[index], source]));
  const completeEach = (all, { Completion }) => all.map((one) => Completion.from(one).complete());
  runWhileBlocked(thread, completeEach, sources);
  await Promise.all(waits);
  expect(pendingOf(sources).filter(Boolean)).toEqual([1]);
});

test.each([
  [new Completion(), (source) => source.complete(2)],
  [new Channel(), (source) => [source.send(1), source.send(2)]],
])("a source that is listed twice gives one", async (source, post) => {
  const first = waitAnyAsync([source, source]);
  runWhileBlocked((await threads(1))[0], post, source);
  expect([(await first).index, source.snapshot().pending, source.waiting]).toEqual([0, 1, 0]);
});

test("a closed channel ends it, and a failed source rejects it", async () => {
  const [jobReady, jobs, rowsDone] = [
    new Completion(),
    new Channel(),
    new Latch(1, { name: "rows" }),
  ];
  const [closed, failed] = [waitAnyAsync([jobReady, jobs]), waitAnyAsync([jobReady, rowsDone])];
  jobs.close();
  rowsDone.fail("no disk");
  expect(await closed).toEqual({ status: "closed", index: 1 });
  await expect(failed).rejects.toThrow('Latch "rows" failed: no disk');
  await expect(waitAnyAsync([rowsDone, jobs])).rejects.toThrow(/no disk/);
  expect(jobReady.waiting).toBe(0);
});

test("a timeout and an abort leave every queue, and take nothing", async () => {
  const sources = [...pair(), new Channel()];
  const controller = new AbortController();
  const { signal } = controller;
  for (const timeout of [0, 3]) {
    expect(await waitAnyAsync(sources, { timeout, signal })).toEqual({ status: "timed-out" });
  }
  expect(getEventListeners(signal, "abort")).toEqual([]);
  const aborted = waitAnyAsync(sources, { signal });
  controller.abort("enough");
  sources[1].complete();
  await expect(aborted).rejects.toBe("enough");
  await expect(waitAnyAsync(sources, { signal })).rejects.toBe("enough");
  expect([...waitingOf(sources), sources[1].tryWait()]).toEqual([0, 0, 0, true]);
});

test("a full table rejects it, and it leaves the other queues", async () => {
  const [free, crowded] = [new Completion(), new Completion({ maxWaiters: 1 })];
  await queue((await threads(1))[0], crowded);
  await expect(waitAnyAsync([free, crowded])).rejects.toThrow(/maxWaiters/);
  expect(free.waiting).toBe(0);
});

test("it keeps the process alive, unless ref is false", async () => {
  const script = `
    const { waitAnyAsync } = await import("thread-completion");
    const sources = [new Completion(), new Latch(1)];
    waitAnyAsync(sources, { ref: false }).then(console.log);
    waitAnyAsync(sources, { timeout: 20 }).then(({ status }) => console.log(status));`;
  expect(await runScript(script)).toMatchObject({ code: 0, stdout: "timed-out\n" });
});

test.each([
  [(ready) => [[ready, new Barrier(1)]], /sources\[1\] must be .*; got Barrier/],
  [(ready) => [[ready, new Channel().handle]], /use Channel.from/],
  [(ready) => [[ready, null]], /sources\[1\] .*; got null/],
  [(ready) => [[ready, new Completion().waitAsync({ ref: false })]], /got Promise/],
  [(ready) => [ready], /sources must be an array/],
  [() => [[]], /not empty/],
  [(ready) => [[ready], { count: 2 }], /Unknown option "count"/],
  [(ready) => [[ready], { timeout: "1" }], /timeout must be a number/],
])("bad input is a rejection, and takes nothing: %#", async (argsOf, message) => {
  const ready = new Completion();
  ready.complete();
  await expect(waitAnyAsync(...argsOf(ready))).rejects.toThrow(message);
  expect(ready.tryWait()).toBe(true);
});

test("a latch may be given as its handle", async () => {
  expect(await waitAnyAsync([new Latch(1).handle, new Latch(0).handle])).toMatchObject({
    index: 1,
  });
});

test("a message that has come for this thread's earlier receive does not hide the next", async () => {
  const [jobs, shutdown] = [new Channel(), new Latch(0)];
  const [thread] = await threads(1);
  const earlier = jobs.receiveAsync();
  runWhileBlocked(thread, (jobs) => [1, 2].map((job) => jobs.send(job)), jobs);
  expect([await waitAnyAsync([jobs, shutdown]), (await earlier).value]).toEqual([
    { status: "ok", index: 0, value: 2 },
    1,
  ]);
});
