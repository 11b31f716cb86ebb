// The blocking loop and the wait list on one thread: how long they spin and sleep, and when they end.

import "../support/one-thread.ts";
import { afterEach, describe, expect, test, vi } from "vitest";
import { createRegion } from "../../src/core/object/create.ts";
import { sweep } from "../../src/core/queue/eviction.ts";
import { ASLEEP, FIRST, SINGLE, weightOf } from "../../src/core/queue/slot.ts";
import { block } from "../../src/core/wait/blocking.ts";
import { catchUp, context } from "../../src/core/wait/context.ts";
import { announceRaise } from "../../src/core/wait/interrupts.ts";
import { WaitList } from "../../src/core/wait/wait-list.ts";
import { Completion } from "../../src/index.ts";
import { nextArrivalOf } from "../../src/primitives/barrier/party.ts";
import { BARRIER, Rounds } from "../../src/primitives/barrier/rounds.ts";
import { Counter } from "../../src/primitives/completion/counter.ts";
import {
  BROADCAST,
  EPOCH,
  EXTENT,
  PARTIES,
  SLOT_TICKET,
  SLOT_WEIGHT,
  STATES,
  TICKET,
  TOTALS,
} from "../support/layout.ts";
import {
  accessesOf,
  addWaiter,
  clock,
  cutIn,
  duringSleep,
  machine,
  own,
  ownAt,
  queue,
  region,
  reset,
  sleeps,
  waitOf,
} from "../support/one-thread.ts";

const reports = vi.hoisted(() => []);
vi.mock("../../src/host/thread.ts", async (importOriginal) => ({
  ...(await importOriginal()),
  writeError: (text) => reports.push(text),
}));

afterEach(() => {
  reports.length = 0;
});

const counter = () => new Counter(region);
const run = (settings?, rule = counter()) => block(waitOf(rule, settings));
const countOf = (access, action) => accessesOf(action).filter((one) => one === access).length;
const spinsOf = (settings, rule = counter()) => countOf("pause ", () => run(settings, rule));
const sweepNow = () => sweep(region, context().lastSeen, clock.time, false);

function barrierOf(parties) {
  reset({}, createRegion(BARRIER, {}, { [PARTIES]: parties }));
  const rounds = new Rounds(region);
  return (settings?, party?) =>
    waitOf(rounds, settings, { payload: { isBlocking: true, ...party } });
}

/** Queues async waits, and gives the wait list and their outcomes so far. */
function waitListOf(...settings) {
  const waits = settings.map((one) => waitOf(counter(), one));
  const list = new WaitList(counter(), context().lastSeen);
  context().waitLists.set(region.id, list);
  const outcomes = [];
  for (const [index, wait] of waits.entries()) list.join(wait, (end) => (outcomes[index] = end));
  const stepAfter = (ms) => {
    clock.time += ms;
    list.step();
    return [...outcomes];
  };
  return { list, waits, outcomes, stepAfter };
}

describe("a poll", () => {
  test.each([
    ["asleep", () => {}],
    ["taking", ({ registration }) => registration.announceTaking()],
  ])("that is a newcomer's last evicts a thread that died %s", (_, change) => {
    change(addWaiter());
    own[STATES] = 1;
    sweepNow();
    clock.time += 1501;
    expect(waitOf(counter(), { timeout: 0 }).start()).toBe("ok");
  });

  test.each([
    ["ok", 2],
    ["failed", -(2 ** 31)],
  ])("that finds %s says so, even from outside a full queue", (result, state) => {
    reset({ maxWaiters: 1 });
    addWaiter();
    own[STATES] = state;
    expect(waitListOf({ timeout: 0 }).outcomes).toEqual([result]);
  });

  test("sweeps from a tenth of the grace period on", () => {
    addWaiter();
    const { stepAfter } = waitListOf({});
    own[STATES] = 1;
    const hasSweptAfter = (ms) => stepAfter(ms) && context().lastSeen.byId.has(region.id);
    expect([99, 1].map(hasSweptAfter)).toEqual([false, true]);
  });

  test("evicts dead threads only if they hold it up, and sooner if its wait is ending", () => {
    const dead = addWaiter();
    sweepNow();
    clock.time += 1501;
    const { list, stepAfter } = waitListOf({}, { timeout: 98 });
    expect(list.sleepMs).toBe(98);
    own[STATES] = 1;
    expect([stepAfter(97), dead.status()]).toEqual([[], ASLEEP]);
    expect(stepAfter(1)).toEqual(["ok", "timed-out"]);
  });

  test("is followed by a short sleep if it is held up, and the shortest if it wants to end", () => {
    const ahead = addWaiter();
    const { list, stepAfter } = waitListOf({ timeout: 900 });
    const sleepMsAfter = (ms) => stepAfter(ms) && list.sleepMs;
    expect(sleepMsAfter(0)).toBe(500);
    own[STATES] = 1;
    expect(sleepMsAfter(0)).toBe(100);
    ahead.registration.announceTaking();
    expect(sleepMsAfter(900)).toBe(1);
  });

  test("at a full queue waits for a free slot if it was registered before", () => {
    reset({ maxWaiters: 1 });
    const { list, stepAfter } = waitListOf({});
    queue[list.registration.slot] = 0;
    addWaiter();
    expect([stepAfter(0), list.registration.slot, list.sleepMs]).toEqual([[], 0, 100]);
  });

  test.each([
    ["a wait so young that it cannot have been dead for long", 1000, {}, ["queue-full"]],
    ["a slot that may be about to go", 1001, {}, []],
    ["such a slot, if it is ending itself", 1001, { timeout: 0 }, ["queue-full"]],
  ])("at a queue that is full of %s", (_, age, settings, expected) => {
    reset({ maxWaiters: 1 });
    addWaiter();
    clock.time += age;
    expect(waitListOf(settings).outcomes).toEqual(expected);
  });

  test("at a full queue gets a dead thread's slot, though it stalls before its first sweep", () => {
    reset({ maxWaiters: 1 });
    addWaiter();
    clock.time += 1001;
    cutIn("add", TICKET, () => (clock.time += 300));
    const { stepAfter, outcomes } = waitListOf({});
    expect(outcomes).toEqual([]);
    counter().post(1);
    expect(stepAfter(1501)).toEqual(["ok"]);
  });

  test("at a full queue gives up once every old slot has a new heartbeat", () => {
    reset({ maxWaiters: 1 });
    const live = addWaiter();
    clock.time += 1001;
    const { stepAfter } = waitListOf({});
    live.publish();
    expect(stepAfter(100)).toEqual([]);
    live.publish();
    expect(stepAfter(1)).toEqual(["queue-full"]);
  });
});

describe("a blocking wait", () => {
  test("times each call from its own start, and sleeps half the grace period at most", () => {
    addWaiter();
    expect([run({ timeout: 700 }), run({ timeout: 700 }), context().blocked]).toEqual([
      "timed-out",
      "timed-out",
      undefined,
    ]);
    expect([sleeps, queue[TOTALS]]).toEqual([[500, 200, 500, 200], 1_400_000]);
  });

  test("that is woken with its answer does not publish its slot again", () => {
    duringSleep(() => counter().post(1));
    expect(countOf(`load ${BROADCAST}`, () => expect(run()).toBe("ok"))).toBe(1);
  });

  test("that loses a swap tries again at once, even if it wants to end", () => {
    const ahead = addWaiter();
    cutIn("add", ownAt(STATES), () => {
      ahead.registration.leave();
      own[STATES] = 1;
    });
    cutIn("cas", ownAt(STATES), () => own[STATES]++);
    const token = { key: 0, isHit: () => context().blocked !== undefined };
    expect([run({ token }), sleeps]).toEqual(["ok", []]);
  });

  test("that gives up passes its turn on", () => {
    own[STATES] = 1;
    let next: ReturnType<typeof addWaiter> | undefined;
    duringSleep(() => (next = addWaiter()));
    expect([run({ count: 2, timeout: 5 }), next.status()]).toEqual(["timed-out", FIRST]);
  });

  test("is reported at the moment that it has lasted long enough", () => {
    Object.assign(region, { warnMs: 30 });
    run({ timeout: 50 });
    expect([sleeps, reports]).toEqual([[30, 20], [expect.stringContaining("waited 30 ms")]]);
  });

  test("that can take at once first lets its thread's async waits take", () => {
    const { outcomes } = waitListOf({});
    own[STATES] = 2;
    expect([Completion.from(region).tryWait(), outcomes]).toEqual([true, ["ok"]]);
  });
});

describe("the spin", () => {
  test.each([
    ["50 µs", 2 ** -6, 5, 5 * 64],
    ["its timeout", 2 ** -7, 2 ** -6, 3 * 64],
    ["a count of spins, if the clock is too slow", 0, 5, 256 * 64],
  ])("ends after %s", (_, step, timeout, spins) => {
    clock.step = step;
    expect(spinsOf({ timeout })).toBe(spins);
  });

  test("is left out where it would barge past a queue, but not at a barrier", () => {
    addWaiter();
    expect(spinsOf({ timeout: 1 })).toBe(0);
    const party = barrierOf(2)({ timeout: 1 });
    addWaiter();
    expect(countOf("pause ", () => block(party))).toBeGreaterThan(0);
  });

  test.each([
    { parties: 2, cores: 1, spins: true },
    { parties: 3, cores: 1, spins: false },
    { parties: 3, cores: 2, spins: true },
    { parties: 4, cores: 2, spins: false },
    { parties: 15, cores: 8, spins: true },
    { parties: 16, cores: 8, spins: false },
  ])("of $parties parties on $cores cores is $spins", ({ parties, cores, spins }) => {
    const party = barrierOf(parties)({ timeout: 1 });
    machine.cores = cores;
    expect(countOf("pause ", () => block(party)) > 0).toBe(spins);
  });

  test("is left out more often after each failure, and less after a success", () => {
    clock.step = 1;
    const rule = counter();
    const pattern = (length) =>
      Array.from({ length }, () => (spinsOf({ timeout: 5 }, rule) ? "S" : ".")).join("");
    expect(pattern(15)).toBe("SS.S..S...S....");
    cutIn("pause", "", () => counter().post(1));
    expect(pattern(6)).toBe("SS...S");
  });

  test("of a first wait goes by the thread's earlier first waits, and a second wait starts afresh", () => {
    clock.step = 1;
    const rules = Array.from({ length: 9 }, counter);
    const pattern = () => rules.map((rule) => (spinsOf({ timeout: 5 }, rule) ? "S" : ".")).join("");
    expect([pattern(), pattern()]).toEqual(["S.S..S...", "SSSSSSSSS"]);
  });
});

describe("a wait list", () => {
  test("ends a wait at its deadline, and forgets the alarm of one that is served", () => {
    const { list, stepAfter } = waitListOf({ timeout: 10 }, { timeout: 20 }, { timeout: 30 });
    own[STATES] = 1;
    expect([stepAfter(0), list.sleepMs]).toEqual([["ok"], 20]);
    expect([stepAfter(19), stepAfter(1)]).toEqual([["ok"], ["ok", "timed-out"]]);
  });

  test("publishes its slot again after a wait has left, and passes its turn on only then", () => {
    const { list, stepAfter } = waitListOf({ count: 2, timeout: 10 }, { count: 5 });
    expect(countOf(`add ${ownAt(STATES)}`, () => stepAfter(1))).toBe(2);
    stepAfter(9);
    expect(queue[list.registration.slot + SLOT_WEIGHT]).toBe(weightOf(SINGLE, 5));
    expect(countOf(`add ${ownAt(STATES)}`, () => stepAfter(1))).toBe(2);
  });

  test("never shows a newer wait's ticket as its oldest", () => {
    const { list } = waitListOf({});
    const join = () => list.join(waitOf(counter()), () => {});
    expect(countOf(`store ${list.registration.slot + SLOT_TICKET}`, join)).toBe(0);
  });

  test("takes no notice of a second abort", () => {
    const { list, waits } = waitListOf({}, {});
    for (const _ of [1, 2]) list.abort(waits[0], "aborted");
    expect([...list]).toEqual([waits[1]]);
  });

  test("tells those behind when several of its waits were served", () => {
    const { stepAfter } = waitListOf({}, {});
    const next = addWaiter();
    own[STATES] = 3;
    expect([stepAfter(0), next.status()]).toEqual([["ok", "ok"], FIRST]);
  });

  test("polls again after it has evicted a dead thread, before its only wait times out", () => {
    addWaiter();
    sweepNow();
    clock.time += 1501;
    const { stepAfter } = waitListOf({ timeout: 1 });
    own[STATES] = 1;
    expect(stepAfter(1)).toEqual(["ok"]);
  });

  test("goes before a blocking poll, and lets a wait that was cut short go for good", () => {
    const { outcomes } = waitListOf({});
    duringSleep(() => expect.fail("cut"));
    expect(run).toThrow("cut");
    catchUp(region);
    expect(context().blocked).toBeUndefined();
    own[STATES] = 2;
    expect([run({ timeout: 0 }), outcomes]).toEqual(["ok", ["ok"]]);
  });

  test("counts an aborted wait's time up to the abort", () => {
    const { list, waits } = waitListOf({});
    clock.time += 7;
    list.abort(waits[0], "aborted");
    expect(queue[TOTALS]).toBe(7000);
  });

  test("does not sweep for dead threads while it is young and no wait is ending", () => {
    addWaiter();
    const { stepAfter } = waitListOf({});
    own[STATES] = 1;
    expect(countOf(`load ${EXTENT}`, () => stepAfter(1))).toBe(0);
  });

  test("reads the interrupt that was raised, and all after several raises or now and then", () => {
    const read = [];
    const tokenOf = (key) => ({ key, isHit: () => !read.push(key) });
    const { stepAfter } = waitListOf(...[7, 0xffff].map((key) => ({ token: tokenOf(key) })), {});
    const readsAfter = (ms, ...raised) => {
      for (const key of raised) announceRaise(queue, key);
      read.length = 0;
      stepAfter(ms);
      return read.join();
    };
    expect([readsAfter(99), readsAfter(1), readsAfter(1)]).toEqual(["", "7,65535", ""]);
    expect([7, 0xffff, 8].map((key) => readsAfter(1, key))).toEqual(["7", "65535", ""]);
    expect([readsAfter(1, 7, 8), readsAfter(1)]).toEqual(["7,65535", ""]);
  });

  test("notes the interrupt of a wait that it hit before that queued", () => {
    const { outcomes } = waitListOf(
      { token: { key: 1, isHit: () => false } },
      { token: { key: 2, isHit: () => true } },
    );
    expect([...outcomes]).toEqual([undefined, "interrupted"]);
  });

  test("does not report a wait that times out at that very moment", () => {
    Object.assign(region, { warnMs: 30 });
    expect([waitListOf({ timeout: 30 }).stepAfter(30), reports]).toEqual([["timed-out"], []]);
  });

  test("serves a blocking wait behind its own, and then holds nothing of it", () => {
    const { outcomes } = waitListOf({});
    duringSleep(() => counter().post(2));
    expect([run(), outcomes, context().blocked]).toEqual(["ok", ["ok"], undefined]);
  });
});

describe("a party that comes during an action", () => {
  const ACTING = 2 ** 30;

  test.each([
    [0, 5],
    [1_000_000 - 2, 3],
  ])("and has waited since %d arrives with %d ms of its timeout", (since, timeout) => {
    const early = Object.assign(barrierOf(2)({ timeout: 5 }, { isEarly: true }), { since });
    expect(nextArrivalOf(early, "ok")).toMatchObject({ since: 0, settings: { timeout } });
  });

  test("and blocks behind its thread's async one waits for the same round", () => {
    const partyOf = barrierOf(2);
    own[EPOCH] = 1;
    own[STATES + 1] = ACTING | 7;
    const early = partyOf({}, { isBlocking: false });
    early.start();
    const list = new WaitList(early.rule, context().lastSeen);
    context().waitLists.set(region.id, list);
    list.join(early, () => {});
    own[STATES + 1] = 8;
    const party = partyOf();
    expect([party.start(), party.epoch, own[STATES + 1]]).toEqual([undefined, 1, 8]);
    expect(party.payload).toMatchObject({ round: 3, isEarly: true });
  });
});

// Last, since the time that it makes up stays with this thread.
test.each([
  ["alone", 2e6, () => {}],
  ["behind a list", 3e6, () => waitListOf({})],
])("where the clock stands still, a wait %s times out by its sleeps", (_, time, prepare) => {
  Object.assign(clock, { time, isStopped: true });
  prepare();
  expect([run({ timeout: 700 }), sleeps]).toEqual(["timed-out", [500, 200]]);
});
