// Each rule's state word on one thread: its bounds, whom it wakes, and its answer to each race.

import "../support/one-thread.ts";
import { describe, expect, test, vi } from "vitest";
import { Barrier } from "../../src/barrier/barrier.ts";
import { repair, reset as resetRound, roundsRule } from "../../src/barrier/rounds.ts";
import { counterRule, post, release, reset, takeAtOnce } from "../../src/completion/counter.ts";
import { countDown, countdownRule } from "../../src/latch/countdown.ts";
import { Latch } from "../../src/latch/latch.ts";
import * as layout from "../../src/memory/layout.ts";
import { failEpoch, reasonOf } from "../../src/object/failure.ts";
import { ASLEEP, FIRST, TAKING, WOKEN } from "../../src/queue/slot.ts";
import { Wait } from "../../src/wait/wait.ts";
import { accessesOf, atomicsOf, cutIn, region, rings, sit, words } from "../support/one-thread.ts";

const { EPOCH, EPOCHS, FAILED, MAX_COUNT, PARTIES, REASON_SERIAL, REASONS, STATES, UNSURE } =
  layout;

test.each([Latch, Barrier])("the last write of a new %o is its signature", (Kind) => {
  const writes = accessesOf(() => new Kind(3)).filter((one) => /^(cas|store)/.test(one));
  expect([writes[0], writes.at(-1)]).toEqual([`cas ${layout.MAGIC}`, `store ${layout.MAGIC}`]);
});

describe("the counter", () => {
  const claim = (settings?) => Object.assign(new Wait(region, counterRule), settings);
  const pollAs = ({ seat, head }) => counterRule.poll(claim({ ticket: head.ticket }), seat);

  test("goes from empty to full and back, with one swap each way", () => {
    const calls = () => {
      expect(post(words, MAX_COUNT)).toBe("idle");
      expect(takeAtOnce(words, MAX_COUNT)).toBe(true);
    };
    expect(atomicsOf(calls)).toEqual([`cas ${STATES}`, `cas ${STATES}`]);
  });

  test("can be filled by a post that has lost a race", () => {
    cutIn("cas", STATES, () => post(words, MAX_COUNT - 1));
    expect([post(words, 1), post(words, 1)]).toEqual(["idle", "too-many"]);
    expect(counterRule.status(words)).toMatchObject({ state: "done", pending: MAX_COUNT });
  });

  test("a release that is gone by the atomic read is not taken", () => {
    release(words);
    cutIn("load", STATES, () => reset(words));
    expect(takeAtOnce(words, 1)).toBe(false);
  });

  test("a post finishes the reinit of a thread that died in it", () => {
    release(words);
    cutIn("cas", EPOCH, () => expect.fail("killed"));
    expect(() => reset(words)).toThrow("killed");
    post(words, 1);
    expect([words[EPOCH], words[STATES + 1]]).toEqual([1, 1]);
  });

  test("a wait for none needs no turn", () => {
    sit();
    expect(counterRule.poll(claim({ count: 0 }))).toBe("ok");
  });

  test("a wait that was told that it is first takes without a scan, and says so before", () => {
    const [first] = [sit(), sit()];
    post(words, 1);
    cutIn("cas", STATES, () => expect(first.status()).toBe(TAKING));
    const accesses = accessesOf(() => expect(pollAs(first)).toBe("ok"));
    expect(accesses).not.toContain(`peek ${layout.EXTENT}`);
    expect(accesses).not.toContain(`notify ${layout.BELL}`);
  });

  test("only a queued wait that cannot tell asks to be told, and then it looks again", () => {
    const [ahead, behind] = [sit(), sit()];
    words[STATES] = 1;
    expect([pollAs(behind), words[UNSURE]]).toEqual(["behind", 0]);
    ahead.seat.announceTaking();
    expect([pollAs(behind), words[UNSURE]]).toEqual(["unsure", 1]);
    cutIn("store", UNSURE, () => ahead.seat.leave());
    expect(pollAs(behind)).toBe("ok");
    words[UNSURE] = 0;
    words[STATES] = 1;
    expect([counterRule.poll(claim()), words[UNSURE]]).toEqual(["unsure", 0]);
  });

  test.each([
    [false, 0, FIRST],
    [true, 1, FIRST],
    [true, 0, ASLEEP],
  ])("a wait leaves, served: %s, with UNSURE at %d", (wasServed, unsure, expected) => {
    const next = sit(2);
    words[STATES] = 2;
    words[UNSURE] = unsure;
    const writes = atomicsOf(() => counterRule.passOn(words, 0, wasServed));
    expect([next.status(), words[UNSURE], writes.length > 1]).toEqual([
      expected,
      0,
      expected === FIRST,
    ]);
  });

  test("a take after a failure wakes those whom the rest cannot meet", () => {
    words[STATES] = FAILED | 2;
    const [first, second] = [sit(), sit(2)];
    expect([pollAs(first), second.status()]).toEqual(["ok", WOKEN]);
  });

  test.each([false, true])("closing and reopening wake only if somebody waits: %s", (isBusy) => {
    if (isBusy) sit();
    const steps = [reset, release, reset].map((step) => rings(() => step(words)));
    expect([...steps, words[EPOCH]]).toEqual([false, isBusy, isBusy, 1]);
  });
});

describe("the countdown", () => {
  test.each([false, true])("wakes only at zero, and only if somebody waits: %s", (isBusy) => {
    words[STATES] = 2;
    if (isBusy) sit();
    expect([1, 1].map((by) => rings(() => countDown(words, by)))).toEqual([false, isBusy]);
    expect(countdownRule.status(words)).toEqual({ state: "released", pending: 0, room: 0 });
  });
});

describe("rounds", () => {
  const ACTING = MAX_COUNT;
  function arrive(act?) {
    const party = Object.assign(new Wait(region, roundsRule), { act });
    roundsRule.begin(party);
    return party;
  }

  test("count on to the last that fits, and then start again", () => {
    words[PARTIES] = 2 ** 20;
    const nextAfter = (round) => {
      words[STATES] = (round + 1) * 2 ** 20 - 1;
      arrive();
      return words[STATES] / 2 ** 20;
    };
    expect([1022, 1023].map(nextAfter)).toEqual([1023, 0]);
  });

  test("one swap fills a round, and nobody is woken where nobody waits", () => {
    words[PARTIES] = 1;
    expect(atomicsOf(arrive).filter((one) => !one.startsWith("load"))).toEqual([`cas ${STATES}`]);
    expect([rings(() => arrive(() => {})), words[STATES]]).toEqual([false, 2]);
  });

  test("a barrier that is new needs no repair", () => {
    words[PARTIES] = 2;
    repair(words);
    expect(words[EPOCH]).toBe(0);
    expect(roundsRule.status(words)).toEqual({ state: "not-done", pending: 2, room: 0 });
  });

  test("a party finishes the reset of a thread that died in it", () => {
    words[PARTIES] = 2;
    arrive();
    cutIn("cas", EPOCH, () => expect.fail("killed"));
    expect(() => resetRound(words, "again")).toThrow("killed");
    expect(roundsRule.poll(arrive())).toBe("pending");
  });

  test("during the first action of a barrier of one, a party is early and can leave", () => {
    words[PARTIES] = 1;
    const act = vi.fn(() => {
      expect(roundsRule.status(words)).toMatchObject({ pending: 0, room: Infinity });
      const early = arrive();
      expect([early.isEarly, roundsRule.abandon(early, "no-room")]).toEqual([true, "no-room"]);
    });
    expect([roundsRule.poll(arrive(act)), act.mock.calls.length]).toEqual(["ok", 1]);
  });

  test("an action that outlasts the ring of epochs leaves a later one's word alone", () => {
    words[PARTIES] = 1;
    arrive((breakRound) => {
      words[EPOCH] = EPOCHS;
      breakRound("late");
    });
    expect(words[STATES]).toBe(ACTING);
  });

  test("a party that finds no room after its round has filled has passed", () => {
    words[PARTIES] = 2;
    const [first] = [arrive(), arrive()];
    expect([roundsRule.abandon(first, "no-room"), words[STATES]]).toEqual(["ok", 2]);
  });
});

describe("reasons", () => {
  const fail = (reason) => failEpoch(words, 0, reason, (state) => state > 0);

  test("a failure wakes everybody, and a later one writes nothing", () => {
    words[STATES] = 1;
    const { status } = sit();
    expect([fail("first"), fail("second")]).toEqual([true, false]);
    expect([status(), words[REASON_SERIAL]]).toEqual([WOKEN, 1]);
  });

  test.each([0, layout.REASON_CELLS - 1])("of two that race from cell %d, the winner's", (cell) => {
    words[STATES] = 1;
    words[REASON_SERIAL] = cell;
    cutIn("cas", STATES, () => fail("winner"));
    expect([fail("loser"), reasonOf(words, 0)]).toEqual([false, "winner"]);
  });

  test("the loser's stands in for a winner's that is overwritten", () => {
    words[STATES] = 1;
    cutIn("cas", STATES, () => fail("winner"));
    fail("loser");
    words[REASONS + layout.CELL_WORDS] = 0;
    expect(reasonOf(words, 0)).toBe("loser");
  });

  test("one that loses to the event itself is withdrawn", () => {
    words[STATES] = 1;
    cutIn("cas", STATES, () => countDown(words, 1));
    expect([fail("late"), reasonOf(words, 0)]).toEqual([false, undefined]);
  });
});
