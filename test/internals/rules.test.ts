// Each rule's state word on one thread: its bounds, whom it wakes, and its answer to each race.

import "../support/one-thread.ts";
import { describe, expect, test, vi } from "vitest";
import { createRegion } from "../../src/core/object/create.ts";
import { reasonOf } from "../../src/core/object/failure.ts";
import { ASLEEP, FIRST, TAKING, WOKEN } from "../../src/core/queue/slot.ts";
import { Barrier, Latch } from "../../src/index.ts";
import { BARRIER, Rounds } from "../../src/primitives/barrier/rounds.ts";
import { Counter } from "../../src/primitives/completion/counter.ts";
import { Countdown } from "../../src/primitives/latch/countdown.ts";
import * as layout from "../support/layout.ts";
import {
  accessesOf,
  addWaiter,
  atomicsOf,
  cutIn,
  own,
  ownAt,
  placeOf,
  region,
  reset,
  rings,
  waitOf,
} from "../support/one-thread.ts";

const counter = () => new Counter(region);
const countdown = () => new Countdown(region);
const { COUNT, EPOCH, EPOCHS, FAILED, MAX_COUNT, PARTIES, REASON_SERIAL, REASONS, STATES, UNSURE } =
  layout;

test.each([Latch, Barrier])("the last write of a new %o is its signature", (Kind) => {
  const writes = accessesOf(() => new Kind(3)).filter((one) => /^(cas|store)/.test(one));
  expect([writes[0], writes.at(-1)]).toEqual([
    `cas ${placeOf(region.header, layout.MAGIC)}`,
    `store ${placeOf(region.header, layout.MAGIC)}`,
  ]);
});

describe("the counter", () => {
  const claim = (fields?) => waitOf(counter(), {}, fields);
  const pollAs = ({ registration, head }) =>
    counter().poll(claim({ ticket: head.ticket }), registration);

  test("goes from empty to full and back, with one swap each way", () => {
    const calls = () => {
      expect(counter().post(MAX_COUNT)).toBe(true);
      expect(counter().takeAtOnce(MAX_COUNT)).toBe(true);
    };
    expect(atomicsOf(calls)).toEqual([`cas ${ownAt(STATES)}`, `cas ${ownAt(STATES)}`]);
  });

  test("can be filled by a post that has lost a race", () => {
    cutIn("cas", ownAt(STATES), () => counter().post(MAX_COUNT - 1));
    expect([counter().post(1), counter().post(1)]).toEqual([true, false]);
    expect(counter().status()).toMatchObject({ state: "done", pending: MAX_COUNT });
  });

  test("a release that is gone by the atomic read is not taken", () => {
    counter().release();
    cutIn("load", ownAt(STATES), () => counter().reset());
    expect(counter().takeAtOnce(1)).toBe(false);
  });

  test("a post finishes the reinit of a thread that died in it", () => {
    counter().release();
    cutIn("cas", ownAt(EPOCH), () => expect.fail("killed"));
    expect(() => counter().reset()).toThrow("killed");
    counter().post(1);
    expect([own[EPOCH], own[STATES + 1]]).toEqual([1, 1]);
  });

  test("a call that cannot queue waits for a thread that has taken, and has yet to leave", () => {
    counter().post(1);
    const { registration } = addWaiter();
    registration.announceTaking();
    // After the first poll, as it sweeps the queue.
    cutIn("load", registration.slot + layout.SLOT_SINCE, () => registration.leave());
    expect(counter().decide(claim())).toBe("ok");
  });

  test("only a last poll that others hold up sweeps the queue", () => {
    const { registration } = addWaiter();
    const sweeps = (isLast) =>
      accessesOf(() => counter().begin(claim(), isLast)).includes(
        `load ${registration.slot + layout.SLOT_SINCE}`,
      );
    expect(sweeps(true)).toBe(false);
    counter().post(1);
    expect([sweeps(false), sweeps(true)]).toEqual([false, true]);
  });

  test("a wait for none needs no turn", () => {
    addWaiter();
    expect(counter().poll(claim({ count: 0 }))).toBe("ok");
  });

  test("a wait that was told that it is first takes without a scan, and says so before", () => {
    const [first] = [addWaiter(), addWaiter()];
    counter().post(1);
    cutIn("cas", ownAt(STATES), () => expect(first.status()).toBe(TAKING));
    const accesses = accessesOf(() => expect(pollAs(first)).toBe("ok"));
    expect(accesses).not.toContain(`peek ${layout.EXTENT}`);
    expect(accesses).not.toContain(`notify ${layout.BROADCAST}`);
  });

  test("only a queued wait that cannot tell asks to be told, and then it polls again", () => {
    const [ahead, behind] = [addWaiter(), addWaiter()];
    own[STATES] = 1;
    expect([pollAs(behind), own[UNSURE]]).toEqual(["behind", 0]);
    ahead.registration.announceTaking();
    expect([pollAs(behind), own[UNSURE]]).toEqual(["unsure", 1]);
    cutIn("store", ownAt(UNSURE), () => ahead.registration.leave());
    expect(pollAs(behind)).toBe("ok");
    own[UNSURE] = 0;
    own[STATES] = 1;
    expect([counter().poll(claim()), own[UNSURE]]).toEqual(["unsure", 0]);
  });

  test.each([
    [false, 0, FIRST],
    [true, 1, FIRST],
    [true, 0, ASLEEP],
  ])("a wait leaves, served: %s, with UNSURE at %d", (wasServed, unsure, expected) => {
    const next = addWaiter(2);
    own[STATES] = 2;
    own[UNSURE] = unsure;
    const writes = atomicsOf(() => counter().passOn(0, wasServed));
    expect([next.status(), own[UNSURE], writes.length > 1]).toEqual([
      expected,
      0,
      expected === FIRST,
    ]);
  });

  test("a take after a failure wakes those whom the rest cannot meet", () => {
    own[STATES] = FAILED | 2;
    const [first, second] = [addWaiter(), addWaiter(2)];
    expect([pollAs(first), second.status()]).toEqual(["ok", WOKEN]);
  });

  test.each([false, true])("closing and reopening wake only if somebody waits: %s", (isBusy) => {
    if (isBusy) addWaiter();
    const steps = ["reset", "release", "reset"].map((step) => rings(() => counter()[step]()));
    expect([...steps, own[EPOCH]]).toEqual([false, isBusy, isBusy, 1]);
  });
});

describe("the countdown", () => {
  test.each([false, true])("wakes only at zero, and only if somebody waits: %s", (isBusy) => {
    own[COUNT] = 2;
    if (isBusy) addWaiter();
    expect([1, 1].map((by) => rings(() => countdown().lower(by)))).toEqual([false, isBusy]);
    expect(countdown().status()).toEqual({ state: "released", pending: 0, maxWaits: 0, epoch: 0 });
  });
});

describe("rounds", () => {
  const ACTING = MAX_COUNT;
  let rounds: Rounds;
  function open(parties) {
    reset({}, createRegion(BARRIER, {}, { [PARTIES]: parties }));
    rounds = new Rounds(region);
  }
  function arrive(act?) {
    const party = waitOf(rounds, {}, { payload: { act } });
    rounds.begin(party);
    return party;
  }

  test("count on to the last that fits, and then start again", () => {
    open(2 ** 20);
    const nextAfter = (round) => {
      own[STATES] = (round + 1) * 2 ** 20 - 1;
      arrive();
      return own[STATES] / 2 ** 20;
    };
    expect([1022, 1023].map(nextAfter)).toEqual([1023, 0]);
  });

  test("one swap fills a round, and nobody is woken where nobody waits", () => {
    open(1);
    expect(atomicsOf(arrive).filter((one) => !one.startsWith("load"))).toEqual([
      `cas ${ownAt(STATES)}`,
    ]);
    expect([rings(() => arrive(() => {})), own[STATES]]).toEqual([false, 2]);
  });

  test("a barrier that is new needs no repair", () => {
    open(2);
    rounds.repair();
    expect(own[EPOCH]).toBe(0);
    expect(rounds.status()).toEqual({ state: "not-done", pending: 2, maxWaits: 0, epoch: 0 });
  });

  test("a party finishes the reset of a thread that died in it", () => {
    open(2);
    arrive();
    cutIn("cas", ownAt(EPOCH), () => expect.fail("killed"));
    expect(() => rounds.reset("again")).toThrow("killed");
    expect(rounds.poll(arrive())).toBe("pending");
  });

  test("during the first action of a barrier of one, a party is early and can leave", () => {
    open(1);
    const act = vi.fn(() => {
      expect(rounds.status()).toMatchObject({ pending: 0, maxWaits: Infinity });
      const early = arrive();
      expect([early.payload.isEarly, rounds.abandon(early, "queue-full")]).toEqual([
        true,
        "queue-full",
      ]);
    });
    expect([rounds.poll(arrive(act)), act.mock.calls.length]).toEqual(["ok", 1]);
  });

  test("an action that outlasts the ring of epochs leaves a later one's word alone", () => {
    open(1);
    arrive((breakRound) => {
      own[EPOCH] = EPOCHS;
      breakRound("late");
    });
    expect(own[STATES]).toBe(ACTING);
  });

  test("a party that finds the queue full after its round has filled succeeds", () => {
    open(2);
    const [first] = [arrive(), arrive()];
    expect([rounds.abandon(first, "queue-full"), own[STATES]]).toEqual(["ok", 2]);
  });
});

describe("reasons", () => {
  const fail = (reason) => countdown().fail(reason);

  test("a failure wakes everybody, and a later one writes nothing", () => {
    own[COUNT] = 1;
    const { status } = addWaiter();
    expect([fail("first"), fail("second")]).toEqual([true, false]);
    expect([status(), region.header[REASON_SERIAL]]).toEqual([WOKEN, 1]);
  });

  test.each([0, layout.REASON_CELLS - 1])("of two that race from cell %d, the winner's", (cell) => {
    own[COUNT] = 1;
    region.header[REASON_SERIAL] = cell;
    cutIn("cas", ownAt(COUNT), () => fail("winner"));
    expect([fail("loser"), reasonOf(region, 0)]).toEqual([false, "winner"]);
  });

  test("the loser's stands in for a winner's that is overwritten", () => {
    own[COUNT] = 1;
    cutIn("cas", ownAt(COUNT), () => fail("winner"));
    fail("loser");
    region.header[REASONS + layout.CELL_WORDS] = 0;
    expect(reasonOf(region, 0)).toBe("loser");
  });

  test("one that loses to the event itself is withdrawn", () => {
    own[COUNT] = 1;
    cutIn("cas", ownAt(COUNT), () => countdown().lower(1));
    expect([fail("late"), reasonOf(region, 0)]).toEqual([false, undefined]);
  });
});
