// The blocking loop and the lane on one thread: how long they spin and sleep, and when they end.

import "../support/one-thread.ts";
import { afterEach, describe, expect, test, vi } from "vitest";
import { BlockingParty, PartyWait } from "../../src/barrier/party.ts";
import { roundsRule } from "../../src/barrier/rounds.ts";
import { counterRule, post } from "../../src/completion/counter.ts";
import { BELL, EXTENT, PARTIES, SLOT_WEIGHT, STATES, TOTALS } from "../../src/memory/layout.ts";
import { sweep } from "../../src/queue/eviction.ts";
import { FIRST, SINGLE, weightOf } from "../../src/queue/slot.ts";
import { wakeAll } from "../../src/queue/table.ts";
import { BlockingWait } from "../../src/wait/blocking.ts";
import { blocked } from "../../src/wait/context.ts";
import { Lane, lanes } from "../../src/wait/lane.ts";
import { firstWaits } from "../../src/wait/spin.ts";
import { Wait } from "../../src/wait/wait.ts";
import {
  accessesOf,
  clock,
  cutIn,
  duringSleep,
  machine,
  naps,
  region,
  reset,
  sit,
  words,
} from "../support/one-thread.ts";

const reports = vi.hoisted(() => []);
vi.mock("../../src/host/thread.ts", async (importOriginal) => ({
  ...(await importOriginal()),
  writeError: (text) => reports.push(text),
}));

afterEach(() => {
  lanes.clear();
  reports.length = 0;
  Object.assign(firstWaits, { skips: 0, length: 0 });
});

const blocking = (settings?) => Object.assign(new BlockingWait(region, counterRule), settings);
const countOf = (access, action) => accessesOf(action).filter((one) => one === access).length;
const spinsOf = (wait) => countOf("pause ", () => wait.run());

/** Queues async waits, and gives the lane and their outcomes so far. */
function laneOf(...settings) {
  const waits = settings.map((one) => Object.assign(new Wait(region, counterRule), one));
  const lane = new Lane(waits[0]);
  lanes.set(region.id, lane);
  const outcomes = [];
  const entries = waits.map((wait, index) => lane.join(wait, (end) => (outcomes[index] = end)));
  lane.step();
  const stepAfter = (ms) => {
    clock.time += ms;
    lane.step();
    return [...outcomes];
  };
  return { lane, entries, outcomes, stepAfter };
}

describe("a look", () => {
  test.each([
    ["asleep", () => {}],
    ["taking", ({ seat }) => seat.announceTaking()],
  ])("that is a newcomer's last evicts a thread that died %s", (_, change) => {
    change(sit());
    words[STATES] = 1;
    sweep(region, clock.time, false);
    clock.time += 1501;
    expect(blocking({ timeout: 0 }).start()).toBe("ok");
  });

  test.each([
    ["ok", 2],
    ["failed", -(2 ** 31)],
  ])("that finds %s says so, even from outside a full table", (verdict, state) => {
    reset({ maxWaiters: 1 });
    sit();
    const { seat, head } = sit();
    words[STATES] = state;
    expect(blocking(head).look(seat, clock, true)).toBe(verdict);
  });

  test("sweeps from a tenth of the grace period on", () => {
    const [, { seat, head }] = [sit(), sit()];
    words[STATES] = 1;
    const sweepsAfter = (ms) =>
      countOf(`load ${EXTENT}`, () => blocking(head).look(seat, { time: clock.time + ms }, false));
    expect([99, 100].map(sweepsAfter)).toEqual([0, 1]);
  });

  test("at a full table waits for room only if it was seated, or a slot may be about to go", () => {
    reset({ maxWaiters: 1 });
    const evicted = sit();
    words[evicted.seat.slot] = 0;
    sit();
    evicted.publish();
    const { seat } = sit();
    const look = (seat, since, isLast = false) => blocking({ since }).look(seat, clock, isLast);
    // The deadline is 1,500 ms from now, but a wait so young cannot have been dead for long.
    expect([look(evicted.seat, clock.time), look(seat, clock.time)]).toEqual([
      "pending",
      "no-room",
    ]);
    const deadline = clock.time + 1500;
    clock.time += 1000;
    expect(look(seat, clock.time)).toBe("no-room");
    clock.time++;
    expect([look(seat, deadline - 1600), look(seat, deadline - 1601)]).toEqual([
      "pending",
      "no-room",
    ]);
    expect(look(seat, clock.time, true)).toBe("no-room");
  });
});

describe("a blocking wait", () => {
  test("times each call from its own start, and sleeps half the grace period at most", () => {
    sit();
    const wait = blocking({ timeout: 700 });
    expect([wait.run(), wait.run(), blocked.wait]).toEqual(["timed-out", "timed-out", undefined]);
    expect([naps, words[TOTALS]]).toEqual([[500, 200, 500, 200], 1_400_000]);
  });

  test("that is woken with its answer does not show itself again", () => {
    const wait = blocking();
    duringSleep(() => post(words, 1));
    expect(countOf(`load ${BELL}`, () => expect(wait.run()).toBe("ok"))).toBe(1);
  });

  test("that loses a swap tries again at once, even if it wants to end", () => {
    const ahead = sit();
    cutIn("add", STATES, () => {
      ahead.seat.leave();
      words[STATES] = 1;
    });
    cutIn("cas", STATES, () => words[STATES]++);
    const wait = blocking({ isInterrupted: () => blocked.wait !== undefined });
    expect([wait.run(), naps]).toEqual(["ok", []]);
  });

  test("that gives up passes its turn on", () => {
    words[STATES] = 1;
    let next: ReturnType<typeof sit> | undefined;
    duringSleep(() => (next = sit()));
    expect([blocking({ count: 2, timeout: 5 }).run(), next.status()]).toEqual(["timed-out", FIRST]);
  });

  test("is reported at the moment that it has lasted long enough", () => {
    Object.assign(region, { warnMs: 30 });
    blocking({ timeout: 50 }).run();
    expect([naps, reports]).toEqual([[30, 20], [expect.stringContaining("waited 30 ms")]]);
  });

  test("that can take at once first lets its thread's async waits take", () => {
    const { outcomes } = laneOf({});
    words[STATES] = 2;
    expect([blocking().takeAtOnce(1), outcomes]).toEqual([true, ["ok"]]);
  });
});

describe("the spin", () => {
  test.each([
    ["50 µs", 2 ** -6, 5, 5 * 64],
    ["its timeout", 2 ** -7, 2 ** -6, 3 * 64],
    ["a count of turns, if the clock is too slow", 0, 5, 256 * 64],
  ])("ends after %s", (_, step, timeout, spins) => {
    clock.step = step;
    expect(spinsOf(blocking({ timeout }))).toBe(spins);
  });

  test("is left out where it would barge past a queue, but not at a barrier", () => {
    sit();
    expect(spinsOf(blocking({ timeout: 1 }))).toBe(0);
    words[PARTIES] = 2;
    const party = Object.assign(new BlockingParty(region, roundsRule), { timeout: 1 });
    expect(spinsOf(party)).toBeGreaterThan(0);
  });

  test.each([
    { parties: 2, cores: 1, spins: true },
    { parties: 3, cores: 1, spins: false },
    { parties: 3, cores: 2, spins: true },
    { parties: 4, cores: 2, spins: false },
    { parties: 15, cores: 8, spins: true },
    { parties: 16, cores: 8, spins: false },
  ])("of $parties parties on $cores cores is $spins", ({ parties, cores, spins }) => {
    words[PARTIES] = parties;
    machine.cores = cores;
    const party = Object.assign(new BlockingParty(region, roundsRule), { timeout: 1 });
    expect(spinsOf(party) > 0).toBe(spins);
  });

  test("is left out more often after each failure, and less after a success", () => {
    clock.step = 1;
    const wait = blocking({ timeout: 5 });
    const pattern = (length) => Array.from({ length }, () => (spinsOf(wait) ? "S" : ".")).join("");
    expect(pattern(15)).toBe("SS.S..S...S....");
    cutIn("pause", "", () => post(words, 1));
    expect(pattern(6)).toBe("SS...S");
  });

  test("of a first wait goes by the thread's earlier first waits, and a second wait starts afresh", () => {
    clock.step = 1;
    const waits = Array.from({ length: 9 }, () => blocking({ timeout: 5 }));
    const pattern = () => waits.map((wait) => (spinsOf(wait) ? "S" : ".")).join("");
    expect([pattern(), pattern()]).toEqual(["S.S..S...", "SSSSSSSSS"]);
  });
});

describe("a lane", () => {
  test("ends a wait at its deadline, and forgets the alarm of one that is served", () => {
    const { lane, stepAfter } = laneOf({ timeout: 10 }, { timeout: 20 }, { timeout: 30 });
    words[STATES] = 1;
    expect([stepAfter(0), lane.napMs]).toEqual([["ok"], 20]);
    expect([stepAfter(19), stepAfter(1)]).toEqual([["ok"], ["ok", "timed-out"]]);
  });

  test("shows itself again after a wait has left, and passes its turn on only then", () => {
    const { lane, stepAfter } = laneOf({ count: 2, timeout: 10 }, { count: 5 });
    expect(countOf(`add ${STATES}`, () => stepAfter(1))).toBe(2);
    stepAfter(9);
    expect(words[lane.seat.slot + SLOT_WEIGHT]).toBe(weightOf(SINGLE, 5));
    expect(countOf(`add ${STATES}`, () => stepAfter(1))).toBe(2);
  });

  test("counts an aborted wait's time up to the abort", () => {
    const { lane, entries } = laneOf({});
    clock.time += 7;
    lane.abort(entries[0], "aborted");
    expect(words[TOTALS]).toBe(7000);
  });

  test("does not look for the dead while it is young and no wait is ending", () => {
    sit();
    const { stepAfter } = laneOf({});
    words[STATES] = 1;
    expect(countOf(`load ${EXTENT}`, () => stepAfter(1))).toBe(0);
  });

  test("reads its older waits' interrupts when the bell has rung, and now and then", () => {
    const isInterrupted = vi.fn(() => false);
    const { stepAfter } = laneOf({ isInterrupted }, {});
    const readsAfter = (ms) => {
      isInterrupted.mockClear();
      stepAfter(ms);
      return isInterrupted.mock.calls.length;
    };
    expect([99, 1, 1].map(readsAfter)).toEqual([0, 1, 0]);
    wakeAll(words);
    expect([1, 1].map(readsAfter)).toEqual([1, 0]);
  });

  test("does not report a wait that times out at that very moment", () => {
    Object.assign(region, { warnMs: 30 });
    expect([laneOf({ timeout: 30 }).stepAfter(30), reports]).toEqual([["timed-out"], []]);
  });

  test("serves a blocking wait behind its own, and then holds nothing of it", () => {
    const { outcomes } = laneOf({});
    duringSleep(() => post(words, 2));
    expect([blocking().run(), outcomes, blocked.wait]).toEqual(["ok", ["ok"], undefined]);
  });
});

describe("a party that comes during an action", () => {
  const ACTING = 2 ** 30;

  test("keeps its whole timeout if it has not had to wait", () => {
    const party = Object.assign(new PartyWait(region, roundsRule), { isEarly: true, timeout: 5 });
    expect([party.mustArriveAfter("ok"), party.timeout]).toEqual([true, 5]);
  });

  test("and blocks behind its thread's async one waits for the same round", () => {
    words[PARTIES] = 2;
    words[STATES] = ACTING | 7;
    const early = new PartyWait(region, roundsRule);
    early.start();
    const lane = new Lane(early);
    lanes.set(region.id, lane);
    lane.join(early, () => {});
    words[STATES] = 8;
    const party = Object.assign(new BlockingParty(region, roundsRule), { since: 1 });
    expect([party.start(), words[STATES]]).toEqual([undefined, 8]);
    expect(party).toMatchObject({ round: 3, isEarly: true, since: 0 });
  });
});

// Last, since the time that it makes up stays with this thread.
test.each([
  ["alone", 2e6, () => {}],
  ["behind a lane", 3e6, () => laneOf({})],
])("where the clock stands still, a wait %s times out by its sleeps", (_, time, prepare) => {
  Object.assign(clock, { time, isStopped: true });
  prepare();
  expect([blocking({ timeout: 700 }).run(), naps]).toEqual(["timed-out", [500, 200]]);
});
