// The queue and its neighbours on one thread, with a clock that the test moves. This pins what the
// interleaving checker lets pass: needless wake-ups, exact deadlines, and words that wrap.

import "../support/one-thread.ts";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { attachQueue } from "../../src/core/object/attach.ts";
import { LINK } from "../../src/core/object/shared.ts";
import * as eviction from "../../src/core/queue/eviction.ts";
import {
  eligibilityOf,
  isBusy,
  wake,
  wakeAll,
  wakeDue,
  wakeOne,
} from "../../src/core/queue/queue.ts";
import { Registration } from "../../src/core/queue/registration.ts";
import * as slots from "../../src/core/queue/slot.ts";
import { context } from "../../src/core/wait/context.ts";
import { DEFAULTS } from "../../src/core/wait/wait.ts";
import { Barrier, Completion } from "../../src/index.ts";
import { Counter } from "../../src/primitives/completion/counter.ts";
import { listFailure, recallOutcome } from "../../src/primitives/completion/history.ts";
import * as layout from "../support/layout.ts";
import {
  accessesOf,
  addWaiter,
  clock,
  cutIn,
  own,
  queue,
  region,
  reset,
  waitOf,
} from "../support/one-thread.ts";

const { EVICTED } = eviction;
const { ASLEEP, FIRST, ON_BROADCAST, OPEN, RUN, SCATTERED, SINGLE, STATUS, TAKING, WOKEN } = slots;
const {
  BROADCAST,
  EPOCH,
  EXTENT,
  IDLE,
  MAX_COUNT,
  SLOT_TICKET,
  SLOT_WORDS,
  STATES,
  SLOTS,
  TICKET,
} = layout;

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
    const registrations = new Map(
      sleepers.toSorted((a, b) => a.place - b.place).map((one) => [one, addWaiter().registration]),
    );
    const waiters = sleepers.map((one) =>
      addWaiter(one.need, { registration: registrations.get(one) }),
    );
    for (const { registration } of waiters.slice(0, awake))
      wake(queue, registration.slot, queue[registration.slot]);
    return waiters;
  }

  test("exactly those who are due are woken, whatever their slots", () => {
    const property = fc.property(...cases, (sleepers, count, awake, ticket) => {
      reset();
      queue[TICKET] = ticket;
      addWaiter(1, { epoch: 1 });
      const waiters = lineUp(sleepers, awake);
      wakeDue(queue, 0, count);
      let left = count;
      const expected = sleepers.map(({ need }, index) => {
        left -= need;
        return index < awake ? WOKEN : left < 0 ? ASLEEP : index === 0 ? FIRST : WOKEN;
      });
      expect(waiters.map(({ status }) => status())).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("where order does not matter, the oldest sleeper alone is woken", () => {
    const property = fc.property(...cases, (sleepers, _, awake, ticket) => {
      reset();
      queue[TICKET] = ticket;
      const singles = sleepers.map(({ place }) => ({ need: 1, place }));
      const waiters = lineUp(singles, awake);
      wakeOne(queue);
      const expected = sleepers.map((_, index) => (index <= awake ? WOKEN : ASLEEP));
      expect(waiters.map(({ status }) => status())).toEqual(expected);
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test("a sleeper between two that are awake is woken, whatever their slots", () => {
    const [{ registration }, ahead, sleeper] = [addWaiter(), addWaiter(), addWaiter()];
    addWaiter(1, { registration });
    for (const { slot } of [registration, ahead.registration]) wake(queue, slot, queue[slot]);
    wakeDue(queue, 0, 2);
    expect(sleeper.status()).toBe(WOKEN);
  });

  test("one that is taking, or is awake behind, does not keep a sleeper from its turn", () => {
    const [taking, sleeper, behind, last] = [addWaiter(), addWaiter(), addWaiter(), addWaiter()];
    taking.registration.announceTaking();
    wakeDue(queue, 0, 1);
    expect([taking.status(), sleeper.status(), behind.status()]).toEqual([TAKING, WOKEN, ASLEEP]);
    sleeper.publish();
    wake(queue, last.registration.slot, queue[last.registration.slot]);
    wakeDue(queue, 0, 1);
    expect([sleeper.status(), behind.status()]).toEqual([WOKEN, ASLEEP]);
  });

  test.each([
    [RUN, 1, [WOKEN, ASLEEP]],
    [RUN, 4, [WOKEN, WOKEN]],
    [SCATTERED, 2, [WOKEN, WOKEN]],
    [OPEN, 2, [ASLEEP, ASLEEP]],
  ])("a slot of shape %d that needs 3, given %d", (shape, count, expected) => {
    const waiters = [addWaiter(3, { shape }), addWaiter()];
    wakeDue(queue, 0, count);
    expect(waiters.map(({ status }) => status())).toEqual(expected);
  });

  test("waits share the broadcast word until one is woken alone", () => {
    queue[BROADCAST] = 0;
    const [first, second] = [addWaiter(), addWaiter()];
    wakeAll(queue);
    expect([first.status(), first.registration.sleepAt, queue[BROADCAST]]).toEqual([
      ON_BROADCAST,
      BROADCAST,
      2,
    ]);
    wakeDue(queue, 0, 1);
    const third = addWaiter();
    expect([first.status(), third.registration.sleepAt, queue[BROADCAST]]).toEqual([
      FIRST,
      third.registration.slot,
      5,
    ]);
    wakeAll(queue);
    expect([second.status(), third.status(), queue[BROADCAST]]).toEqual([ON_BROADCAST, WOKEN, 7]);
  });
});

describe("a queue that changes during a scan", () => {
  function replace({ registration }) {
    registration.leave();
    return addWaiter(1, { registration });
  }

  test("a wait that takes over a slot ahead is not counted as ahead", () => {
    const ahead = addWaiter();
    cutIn("load", ahead.registration.slot, () => replace(ahead));
    expect(eligibilityOf(queue, 0, 0, queue[TICKET])).toBe("due");
  });

  test.each([
    ["is awake and leaves", true, ({ registration }) => registration.leave()],
    ["is asleep and leaves", false, ({ registration }) => registration.leave()],
    ["gives its slot to a newer wait", false, replace],
  ])("the turn passes on if the first %s", (_, isAwake, change) => {
    const [first, second] = [addWaiter(), addWaiter()];
    const { slot } = first.registration;
    if (isAwake) wake(queue, slot, queue[slot]);
    cutIn("load", slot, () => change(first));
    wakeDue(queue, 0, 1);
    expect(second.status()).toBe(FIRST);
  });

  test("one that is woken and sleeps again at once is not counted twice", () => {
    const [first, second] = [addWaiter(), addWaiter()];
    cutIn("notify", first.registration.slot, first.publish);
    wakeDue(queue, 0, 2);
    expect([first.status(), second.status()]).toEqual([ASLEEP, WOKEN]);
  });

  test("one that joins after the scan began is not told that it is first", () => {
    cutIn("peek", EXTENT, addWaiter);
    wakeDue(queue, 0, 1);
    expect(queue[SLOTS] & STATUS).toBe(WOKEN);
  });
});

test.each([
  [SINGLE, ["behind", "behind", "behind", "due"]],
  [RUN, ["behind", "behind", "behind", "due"]],
  [SCATTERED, ["behind", "unsure", "due", "due"]],
  [OPEN, ["behind", "behind", "behind", "unsure"]],
])("eligibility two tickets after a slot of shape %d that needs 3", (shape, expected) => {
  addWaiter(3, { shape });
  queue[TICKET]++;
  const { registration, head } = addWaiter();
  addWaiter();
  const eligibilities = (ticket, own?) =>
    [0, 1, 2, 3].map((spare) => eligibilityOf(queue, 0, spare, ticket, own));
  expect(eligibilities(head.ticket, registration)).toEqual(expected);
  expect(eligibilities(99)).toEqual(Array(4).fill("behind"));
  expect(eligibilities(0)).toEqual(Array(4).fill("due"));
});

test("a wait that is taking may or may not need what it shows", () => {
  addWaiter().registration.announceTaking();
  expect([0, 1].map((spare) => eligibilityOf(queue, 0, spare, 1))).toEqual(["unsure", "due"]);
});

test("a wait of another epoch is ahead of nobody", () => {
  addWaiter(1, { epoch: 1 });
  expect(eligibilityOf(queue, 0, 0, 99)).toBe("due");
});

test("waking one says whether a thread was awake already, and with no sleeper writes nothing", () => {
  addWaiter();
  expect(wakeOne(queue)).toBe(false);
  // With no slot chosen, the first word of the queue must not pass for a sleeper's.
  queue[layout.TICKET] = ASLEEP;
  const before = queue.slice();
  expect([wakeOne(queue), queue]).toEqual([true, before]);
});

test("a registration that has no slot touches none", () => {
  expect(accessesOf(() => new Registration(queue).announceTaking())).toEqual([]);
});

test("a wait ahead is not overtaken for having drawn the same heartbeat", () => {
  const [ahead, { registration, head }] = [addWaiter(), addWaiter()];
  queue[ahead.registration.slot] = queue[registration.slot];
  own[STATES] = 1;
  const wait = waitOf(new Counter(region), {}, head);
  expect(wait.rule.poll(wait, registration)).toBe("behind");
});

test("a wait ahead is not overtaken for being in the slot that this one was evicted from", () => {
  const [ahead, { registration, head }] = [addWaiter(), addWaiter()];
  queue[ahead.registration.slot] = queue[registration.slot] = 0;
  ahead.registration.lastSlot = registration.slot;
  ahead.publish();
  expect(ahead.registration.slot).toBe(registration.slot);
  own[STATES] = 1;
  const wait = waitOf(new Counter(region), {}, head);
  expect(wait.rule.poll(wait, registration)).toBe("behind");
});

test("a slot is in the queue from when it publishes, and only in its own epoch", () => {
  const statuses = (epoch) =>
    [0, 1, 2, 3, 4, 5, 6].map((status) => slots.statusIn(1024 | 8 | status, epoch * 8));
  expect(statuses(1)).toEqual([0, 0, ASLEEP, ON_BROADCAST, WOKEN, FIRST, TAKING]);
  expect([...statuses(0), ...statuses(2)]).toEqual(Array(14).fill(0));
});

describe("a registration", () => {
  test("goes back to its last slot, and the last to leave reopens the fast path", () => {
    const [first, second] = [addWaiter(), addWaiter()];
    const { slot } = second.registration;
    second.registration.leave();
    expect(isBusy(queue)).toBe(true);
    first.registration.leave();
    expect(isBusy(queue)).toBe(false);
    const again = addWaiter(1, { registration: second.registration });
    expect([again.registration.slot, again.head.ticket, queue[TICKET]]).toEqual([slot, 2, 3]);
  });

  test("that was the whole queue reopens the fast path", () => {
    reset({ maxWaiters: 1 });
    addWaiter().registration.leave();
    expect(isBusy(queue)).toBe(false);
  });

  test("that was evicted leaves its slot's next owner alone, and comes back with its ticket", () => {
    const evicted = addWaiter();
    queue[evicted.registration.slot] = 0;
    const next = addWaiter();
    evicted.registration.announceTaking();
    evicted.publish();
    expect([next.status(), evicted.status()]).toEqual([ASLEEP, ASLEEP]);
    expect(
      [next, evicted].map(({ registration }) => queue[registration.slot + SLOT_TICKET]),
    ).toEqual([1, 0]);
  });

  test("that is evicted before it has published cannot take the slot of one that is joining", () => {
    const [evicted, next] = [new Registration(queue), new Registration(queue)];
    const ticket = evicted.join(0);
    queue[evicted.slot] = 0;
    next.join(0);
    evicted.publish({ ticket, since: 0, settings: DEFAULTS }, 0, 1, true);
    expect([next.slot, evicted.slot]).toEqual([SLOTS, SLOTS + SLOT_WORDS]);
  });

  test("that is evicted as it publishes wakes the next owner, whose words it may have spoilt", () => {
    const { registration, head } = addWaiter();
    let next: ReturnType<typeof addWaiter> | undefined;
    const evicting = {
      ...head,
      get settings() {
        if (!next) queue[registration.slot] = 0;
        next ??= addWaiter();
        return DEFAULTS;
      },
    };
    registration.publish(evicting, 0, 1, true);
    expect([next.registration.slot, next.status()]).toEqual([SLOTS, WOKEN]);
    expect([registration.slot, queue[registration.slot] & STATUS]).toEqual([
      SLOTS + SLOT_WORDS,
      ASLEEP,
    ]);
  });

  test("that has left is a newcomer to a full queue", () => {
    reset({ maxWaiters: 1 });
    const { registration } = addWaiter();
    registration.leave();
    addWaiter();
    addWaiter(1, { registration });
    expect([registration.slot, registration.wasRegistered]).toEqual([0, false]);
  });

  test("in a full queue writes no slot, and sleeps on the broadcast word", () => {
    reset({ maxWaiters: 1 });
    addWaiter();
    const before = queue.with(TICKET, 0);
    const { registration } = addWaiter();
    // A heartbeat can have any bits, even those of word 0.
    registration.owner = queue[0] & ~STATUS;
    registration.announceTaking();
    expect([
      registration.slot,
      registration.sleepAt,
      registration.sleepWhile,
      registration.isFirst(),
    ]).toEqual([0, BROADCAST, 1, false]);
    expect(queue.with(TICKET, 0)).toEqual(before);
  });

  test("keeps a very old ticket within range, and IDLE from being caught up with", () => {
    const old = addWaiter();
    queue[TICKET] = MAX_COUNT + 5;
    old.publish();
    expect(queue[old.registration.slot + SLOT_TICKET]).toBe(5);
    addWaiter();
    expect(queue[IDLE]).toBe(-MAX_COUNT);
    queue[TICKET] = 2 * MAX_COUNT;
    addWaiter();
    expect(queue[IDLE]).toBe(MAX_COUNT);
  });
});

describe("eviction", () => {
  function sweepAfter(ms, isHeldUp = false, view = region) {
    clock.time += ms;
    return eviction.sweep(view, context().lastSeen, clock.time, isHeldUp);
  }

  test.each([
    ["asleep", () => {}, 1500],
    ["woken", ({ registration }) => wake(queue, registration.slot, queue[registration.slot]), 1000],
  ])("a slot that is %s goes just after its deadline", (_, prepare, ms) => {
    const waiter = addWaiter();
    prepare(waiter);
    sweepAfter(0);
    expect(sweepAfter(ms)).not.toBe(EVICTED);
    const broadcast = queue[BROADCAST];
    expect([sweepAfter(1), isBusy(queue), queue[BROADCAST] - broadcast]).toEqual([
      EVICTED,
      false,
      2,
    ]);
  });

  test("a free slot is never evicted, and an evicted thread is woken", () => {
    const [left, { registration }] = [addWaiter(), addWaiter()];
    left.registration.leave();
    sweepAfter(0);
    expect(sweepAfter(1001)).not.toBe(EVICTED);
    expect(context().lastSeen.byId.has(region.id)).toBe(true);
    expect(accessesOf(() => sweepAfter(500))).toContain(`notify ${registration.slot}`);
    expect(context().lastSeen.byId.has(region.id)).toBe(false);
  });

  test("a new heartbeat starts the time again, and a quiet sweep wakes nobody", () => {
    const live = addWaiter();
    for (let tick = 0; tick < 5; tick++) {
      sweepAfter(1400);
      expect([live.status(), queue[BROADCAST]]).toEqual([ASLEEP, 1]);
      live.publish();
    }
  });

  test("a thread that is held up wakes a sleeper that it has seen for a while, and then gives it graceMs", () => {
    const { status } = addWaiter();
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
    addWaiter();
    sweepAfter(0);
    for (let count = 0; count < others; count++) {
      reset();
      sweepAfter(0);
      reset();
      addWaiter();
      sweepAfter(0);
    }
    const view = age === "new" ? attachQueue(handle) : old;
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
  ])("case %#: a poll that comes many reinits late", (create, reinits, end, result) => {
    const target = create();
    const wait = target[LINK]().newWait(DEFAULTS, {});
    wait.rule.begin(wait);
    target[end]();
    for (let count = 0; count < reinits; count++) {
      target[target.completeAll ? "completeAll" : "fail"]();
      target.reinit();
    }
    expect(wait.rule.poll(wait)).toBe(result);
  });
});
