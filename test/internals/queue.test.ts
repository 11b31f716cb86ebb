// The table and its neighbours on one thread, with a clock that the test moves. This pins what the
// interleaving checker lets pass: needless wake-ups, exact deadlines, and words that wrap.

import "../support/one-thread.ts";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Counter } from "../../src/completion/counter.ts";
import { listFailure, recallOutcome } from "../../src/completion/history.ts";
import { Barrier, Completion } from "../../src/entries/index.ts";
import { attachTable } from "../../src/object/attach.ts";
import { LINK } from "../../src/object/shared.ts";
import * as eviction from "../../src/queue/eviction.ts";
import { isBusy, standingOf, wake, wakeAll, wakeDue, wakeOne } from "../../src/queue/queue.ts";
import { Seat } from "../../src/queue/registration.ts";
import * as slots from "../../src/queue/slot.ts";
import { context } from "../../src/wait/context.ts";
import { DEFAULTS } from "../../src/wait/wait.ts";
import * as layout from "../support/layout.ts";
import {
  accessesOf,
  clock,
  cutIn,
  own,
  region,
  reset,
  sit,
  table,
  waitOf,
} from "../support/one-thread.ts";

const { EVICTED } = eviction;
const { ASLEEP, FIRST, LISTENING, OPEN, RUN, SCATTERED, SINGLE, STATUS, TAKING, WOKEN } = slots;
const { BELL, EPOCH, EXTENT, IDLE, MAX_COUNT, SLOT_TICKET, SLOT_WORDS, STATES, SLOTS, TICKET } =
  layout;

describe("waking", () => {
  const sleeper = fc.record({ need: fc.integer({ min: 1, max: 3 }), place: fc.nat(99) });
  const cases = [
    fc.array(sleeper, { maxLength: 6 }),
    fc.nat(9),
    fc.nat(3),
    fc.constantFrom(0, 2 ** 31 - 3),
  ];

  /** Queues the sleepers in order, in slots sorted by `place`, and wakes the first `awake`. */
  function lineUp(sleepers, awake) {
    const seats = new Map(
      sleepers.toSorted((a, b) => a.place - b.place).map((one) => [one, sit().seat]),
    );
    const queue = sleepers.map((one) => sit(one.need, { seat: seats.get(one) }));
    for (const { seat } of queue.slice(0, awake)) wake(table, seat.slot, table[seat.slot]);
    return queue;
  }

  test("exactly those who are due are woken, whatever their slots", () => {
    const property = fc.property(...cases, (sleepers, count, awake, ticket) => {
      reset();
      table[TICKET] = ticket;
      sit(1, { epoch: 1 });
      const queue = lineUp(sleepers, awake);
      wakeDue(table, 0, count);
      let left = count;
      const expected = sleepers.map(({ need }, index) => {
        left -= need;
        return index < awake ? WOKEN : left < 0 ? ASLEEP : index === 0 ? FIRST : WOKEN;
      });
      expect(queue.map(({ status }) => status())).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("where order does not matter, the oldest sleeper alone is woken", () => {
    const property = fc.property(...cases, (sleepers, _, awake, ticket) => {
      reset();
      table[TICKET] = ticket;
      const singles = sleepers.map(({ place }) => ({ need: 1, place }));
      const queue = lineUp(singles, awake);
      wakeOne(table);
      const expected = sleepers.map((_, index) => (index <= awake ? WOKEN : ASLEEP));
      expect(queue.map(({ status }) => status())).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test("a sleeper between two that are awake is woken, whatever their slots", () => {
    const [{ seat }, ahead, sleeper] = [sit(), sit(), sit()];
    sit(1, { seat });
    for (const { slot } of [seat, ahead.seat]) wake(table, slot, table[slot]);
    wakeDue(table, 0, 2);
    expect(sleeper.status()).toBe(WOKEN);
  });

  test("one that is taking, or is awake behind, does not keep a sleeper from its turn", () => {
    const [taking, sleeper, behind, last] = [sit(), sit(), sit(), sit()];
    taking.seat.announceTaking();
    wakeDue(table, 0, 1);
    expect([taking.status(), sleeper.status(), behind.status()]).toEqual([TAKING, WOKEN, ASLEEP]);
    sleeper.publish();
    wake(table, last.seat.slot, table[last.seat.slot]);
    wakeDue(table, 0, 1);
    expect([sleeper.status(), behind.status()]).toEqual([WOKEN, ASLEEP]);
  });

  test.each([
    [RUN, 1, [WOKEN, ASLEEP]],
    [RUN, 4, [WOKEN, WOKEN]],
    [SCATTERED, 2, [WOKEN, WOKEN]],
    [OPEN, 2, [ASLEEP, ASLEEP]],
  ])("a slot of shape %d that needs 3, given %d", (shape, count, expected) => {
    const queue = [sit(3, { shape }), sit()];
    wakeDue(table, 0, count);
    expect(queue.map(({ status }) => status())).toEqual(expected);
  });

  test("waits share the bell until one is woken alone", () => {
    table[BELL] = 0;
    const [first, second] = [sit(), sit()];
    wakeAll(table);
    expect([first.status(), first.seat.sleepAt, table[BELL]]).toEqual([LISTENING, BELL, 2]);
    wakeDue(table, 0, 1);
    const third = sit();
    expect([first.status(), third.seat.sleepAt, table[BELL]]).toEqual([FIRST, third.seat.slot, 5]);
    wakeAll(table);
    expect([second.status(), third.status(), table[BELL]]).toEqual([LISTENING, WOKEN, 7]);
  });
});

describe("a table that changes during a scan", () => {
  function replace({ seat }) {
    seat.leave();
    return sit(1, { seat });
  }

  test("a wait that takes over a slot ahead is not counted as ahead", () => {
    const ahead = sit();
    cutIn("load", ahead.seat.slot, () => replace(ahead));
    expect(standingOf(table, 0, 0, table[TICKET])).toBe("due");
  });

  test.each([
    ["is awake and leaves", true, ({ seat }) => seat.leave()],
    ["is asleep and leaves", false, ({ seat }) => seat.leave()],
    ["gives its slot to a newer wait", false, replace],
  ])("the turn passes on if the first %s", (_, isAwake, change) => {
    const [first, second] = [sit(), sit()];
    const { slot } = first.seat;
    if (isAwake) wake(table, slot, table[slot]);
    cutIn("load", slot, () => change(first));
    wakeDue(table, 0, 1);
    expect(second.status()).toBe(FIRST);
  });

  test("one that is woken and sleeps again at once is not counted twice", () => {
    const [first, second] = [sit(), sit()];
    cutIn("notify", first.seat.slot, first.publish);
    wakeDue(table, 0, 2);
    expect([first.status(), second.status()]).toEqual([ASLEEP, WOKEN]);
  });

  test("one that joins after the scan began is not told that it is first", () => {
    cutIn("peek", EXTENT, sit);
    wakeDue(table, 0, 1);
    expect(table[SLOTS] & STATUS).toBe(WOKEN);
  });
});

test.each([
  [SINGLE, ["behind", "behind", "behind", "due"]],
  [RUN, ["behind", "behind", "behind", "due"]],
  [SCATTERED, ["behind", "unsure", "due", "due"]],
  [OPEN, ["behind", "behind", "behind", "unsure"]],
])("standing two tickets after a slot of shape %d that needs 3", (shape, expected) => {
  sit(3, { shape });
  table[TICKET]++;
  const { seat, head } = sit();
  sit();
  const standings = (ticket, own?) =>
    [0, 1, 2, 3].map((spare) => standingOf(table, 0, spare, ticket, own));
  expect(standings(head.ticket, seat)).toEqual(expected);
  expect(standings(99)).toEqual(Array(4).fill("behind"));
  expect(standings(0)).toEqual(Array(4).fill("due"));
});

test("a wait that is taking may or may not need what it shows", () => {
  sit().seat.announceTaking();
  expect([0, 1].map((spare) => standingOf(table, 0, spare, 1))).toEqual(["unsure", "due"]);
});

test("a wait of another epoch is ahead of nobody", () => {
  sit(1, { epoch: 1 });
  expect(standingOf(table, 0, 0, 99)).toBe("due");
});

test("waking one says whether a thread was awake already, and with no sleeper writes nothing", () => {
  sit();
  expect(wakeOne(table)).toBe(false);
  // With no slot chosen, the first word of the table must not pass for a sleeper's.
  table[layout.TICKET] = ASLEEP;
  const before = table.slice();
  expect([wakeOne(table), table]).toEqual([true, before]);
});

test("a seat that has no slot touches none", () => {
  expect(accessesOf(() => new Seat(table).announceTaking())).toEqual([]);
});

test("a wait ahead is not passed for having drawn the same tag", () => {
  const [ahead, { seat, head }] = [sit(), sit()];
  table[ahead.seat.slot] = table[seat.slot];
  own[STATES] = 1;
  const wait = waitOf(new Counter(region), {}, head);
  expect(wait.rule.poll(wait, seat)).toBe("behind");
});

test("a wait ahead is not passed for sitting in the slot that this one was evicted from", () => {
  const [ahead, { seat, head }] = [sit(), sit()];
  table[ahead.seat.slot] = table[seat.slot] = 0;
  ahead.seat.lastSlot = seat.slot;
  ahead.publish();
  expect(ahead.seat.slot).toBe(seat.slot);
  own[STATES] = 1;
  const wait = waitOf(new Counter(region), {}, head);
  expect(wait.rule.poll(wait, seat)).toBe("behind");
});

test("a slot is in the queue from when it publishes, and only in its own epoch", () => {
  const statuses = (epoch) =>
    [0, 1, 2, 3, 4, 5, 6].map((status) => slots.statusIn(1024 | 8 | status, epoch * 8));
  expect(statuses(1)).toEqual([0, 0, ASLEEP, LISTENING, WOKEN, FIRST, TAKING]);
  expect([...statuses(0), ...statuses(2)]).toEqual(Array(14).fill(0));
});

describe("a seat", () => {
  test("goes back to its last slot, and the last to leave reopens the fast path", () => {
    const [first, second] = [sit(), sit()];
    const { slot } = second.seat;
    second.seat.leave();
    expect(isBusy(table)).toBe(true);
    first.seat.leave();
    expect(isBusy(table)).toBe(false);
    const again = sit(1, { seat: second.seat });
    expect([again.seat.slot, again.head.ticket, table[TICKET]]).toEqual([slot, 2, 3]);
  });

  test("that was the whole table reopens the fast path", () => {
    reset({ maxWaiters: 1 });
    sit().seat.leave();
    expect(isBusy(table)).toBe(false);
  });

  test("that was evicted leaves its slot's next owner alone, and comes back with its ticket", () => {
    const evicted = sit();
    table[evicted.seat.slot] = 0;
    const next = sit();
    evicted.seat.announceTaking();
    evicted.publish();
    expect([next.status(), evicted.status()]).toEqual([ASLEEP, ASLEEP]);
    expect([next, evicted].map(({ seat }) => table[seat.slot + SLOT_TICKET])).toEqual([1, 0]);
  });

  test("that is evicted before it has published cannot take the slot of one that is joining", () => {
    const [evicted, next] = [new Seat(table), new Seat(table)];
    const ticket = evicted.join(0);
    table[evicted.slot] = 0;
    next.join(0);
    evicted.publish({ ticket, since: 0, settings: DEFAULTS }, 0, 1, true);
    expect([next.slot, evicted.slot]).toEqual([SLOTS, SLOTS + SLOT_WORDS]);
  });

  test("that is evicted as it publishes wakes the next owner, whose words it may have spoilt", () => {
    const { seat, head } = sit();
    let next: ReturnType<typeof sit> | undefined;
    const evicting = {
      ...head,
      get settings() {
        if (!next) table[seat.slot] = 0;
        next ??= sit();
        return DEFAULTS;
      },
    };
    seat.publish(evicting, 0, 1, true);
    expect([next.seat.slot, next.status()]).toEqual([SLOTS, WOKEN]);
    expect([seat.slot, table[seat.slot] & STATUS]).toEqual([SLOTS + SLOT_WORDS, ASLEEP]);
  });

  test("that has left is a newcomer to a full table", () => {
    reset({ maxWaiters: 1 });
    const { seat } = sit();
    seat.leave();
    sit();
    sit(1, { seat });
    expect([seat.slot, seat.wasSeated]).toEqual([0, false]);
  });

  test("in a full table writes no slot, and sleeps on the bell", () => {
    reset({ maxWaiters: 1 });
    sit();
    const before = table.with(TICKET, 0);
    const { seat } = sit();
    // A tag can have any bits, even those of word 0.
    seat.owner = table[0] & ~STATUS;
    seat.announceTaking();
    expect([seat.slot, seat.sleepAt, seat.sleepWhile, seat.isFirst()]).toEqual([0, BELL, 1, false]);
    expect(table.with(TICKET, 0)).toEqual(before);
  });

  test("keeps a very old ticket within range, and IDLE from being caught up with", () => {
    const old = sit();
    table[TICKET] = MAX_COUNT + 5;
    old.publish();
    expect(table[old.seat.slot + SLOT_TICKET]).toBe(5);
    sit();
    expect(table[IDLE]).toBe(-MAX_COUNT);
    table[TICKET] = 2 * MAX_COUNT;
    sit();
    expect(table[IDLE]).toBe(MAX_COUNT);
  });
});

describe("eviction", () => {
  function sweepAfter(ms, hinder = false, view = region) {
    clock.time += ms;
    return eviction.sweep(view, context().sightings, clock.time, hinder);
  }

  test.each([
    ["asleep", () => {}, 1500],
    ["woken", ({ seat }) => wake(table, seat.slot, table[seat.slot]), 1000],
  ])("a slot that is %s goes just after its deadline", (_, prepare, ms) => {
    const silent = sit();
    prepare(silent);
    sweepAfter(0);
    expect(sweepAfter(ms)).not.toBe(EVICTED);
    const bell = table[BELL];
    expect([sweepAfter(1), isBusy(table), table[BELL] - bell]).toEqual([EVICTED, false, 2]);
  });

  test("a free slot is never evicted, and an evicted thread is woken", () => {
    const [left, { seat }] = [sit(), sit()];
    left.seat.leave();
    sweepAfter(0);
    expect(sweepAfter(1001)).not.toBe(EVICTED);
    expect(context().sightings.byId.has(region.id)).toBe(true);
    expect(accessesOf(() => sweepAfter(500))).toContain(`notify ${seat.slot}`);
    expect(context().sightings.byId.has(region.id)).toBe(false);
  });

  test("a new tag starts the time again, and a quiet sweep wakes nobody", () => {
    const live = sit();
    for (let tick = 0; tick < 5; tick++) {
      sweepAfter(1400);
      expect([live.status(), table[BELL]]).toEqual([ASLEEP, 1]);
      live.publish();
    }
  });

  test("a hindered thread wakes a sleeper that it has seen for a while, and then gives it the grace period", () => {
    const { status } = sit();
    sweepAfter(0, true);
    sweepAfter(150, true);
    expect(status()).toBe(ASLEEP);
    sweepAfter(1, true);
    expect(status()).toBe(WOKEN);
    expect([sweepAfter(1000), sweepAfter(1)]).toEqual([clock.time - 1, EVICTED]);
  });

  test.each([
    [255, "new", true],
    [256, "new", false],
    [256, "old", true],
  ])("after %d other objects, a %s view knows what was seen: %s", (others, age, knows) => {
    const { handle } = region;
    const old = region;
    sit();
    sweepAfter(0);
    for (let count = 0; count < others; count++) {
      reset();
      sweepAfter(0);
      reset();
      sit();
      sweepAfter(0);
    }
    const view = age === "new" ? attachTable(handle) : old;
    expect(sweepAfter(1501, false, view) === EVICTED).toBe(knows);
  });
});

describe("epochs", () => {
  test.each([0, 2 ** 31 - 4, -4])("the last four failures are recalled, from epoch %d", (start) => {
    const at = (offset) => (start + offset) | 0;
    const recall = () =>
      [1, 2, 3, 4, 5, 6, 7].map((offset) => recallOutcome(own, at(offset))).join();
    own.fill(start, layout.FAILURES);
    function fail(offset) {
      own[EPOCH] = at(offset);
      // Twice, as by a thread that helps, and once by one that is late.
      for (const epoch of [offset, offset, offset - 1]) listFailure(own, at(epoch));
      own[EPOCH] = at(200);
    }
    for (const offset of [2, 4, 6]) fail(offset);
    expect(recall()).toBe("ok,failed,ok,failed,ok,failed,ok");
    for (const offset of [8, 9]) fail(offset);
    expect(recall()).toBe("failed,failed,failed,failed,ok,failed,ok");
  });

  test.each([
    [() => new Completion(), 126, "completeAll", "ok"],
    [() => new Completion(), 128, "completeAll", "ok"],
    [() => new Completion(), 128, "fail", "failed"],
    [() => new Barrier(1), 126, "wait", "ok"],
    [() => new Barrier(1), 127, "wait", "failed"],
  ])("case %#: a look that comes many reinits late", (create, reinits, end, verdict) => {
    const target = create();
    const wait = target[LINK]().newWait(DEFAULTS, {});
    wait.rule.begin(wait);
    target[end]();
    for (let count = 0; count < reinits; count++) {
      target[target.completeAll ? "completeAll" : "fail"]();
      target.reinit();
    }
    expect(wait.rule.poll(wait)).toBe(verdict);
  });
});
