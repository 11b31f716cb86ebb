// A channel's rings on one thread: whose turn it is, who is woken, and what a torn read does.

import "../support/one-thread.ts";
import { expect, test } from "vitest";
import { LINK } from "../../src/core/object/shared.ts";
import { Registration } from "../../src/core/queue/registration.ts";
import { ASLEEP, WOKEN } from "../../src/core/queue/slot.ts";
import { context } from "../../src/core/wait/context.ts";
import { WaitList } from "../../src/core/wait/wait-list.ts";
import { Channel } from "../../src/index.ts";
import {
  BROADCAST,
  CLOSED,
  EXTENT,
  NEXT_START,
  READ,
  WAKE_AT,
  WRITTEN,
} from "../support/layout.ts";
import {
  accessesOf,
  addWaiter,
  clock,
  cutIn,
  duringSleep,
  own,
  placeOf,
  reset,
  sleeps,
  waitOf,
} from "../support/one-thread.ts";

/** A small number takes 8 bytes, so each ring holds eight. */
function open(senders = 1) {
  const channel = new Channel({ capacity: 64, senders });
  const inbox = channel[LINK]().rule;
  reset(undefined, inbox.region);
  const ring = inbox.claimed(1)[0];
  ring.region.queue[BROADCAST] = 1;
  const fill = () => {
    for (let value = 0; channel.trySend(value); value++);
  };
  return { channel, inbox, ring, fill, attach: () => Channel.from(channel) };
}

/** Takes as another thread would, without this thread's waits noticing. */
const takeElsewhere = (channel) => channel[LINK]().rule.scan({ takes: true }, false);

test("a message that another receiver took is not shown as still there", () => {
  const { channel, attach } = open();
  channel.send(1);
  expect(channel.snapshot().state).toBe("done");
  attach().receive();
  expect(channel[LINK]().rule.status().state).toBe("not-done");
});

test("a length that was overwritten as it was read is not acted on", () => {
  const { channel, ring, attach } = open();
  for (const value of [1, 2]) channel.send(value);
  cutIn("peek", placeOf(ring.frames, 0), () => {
    attach().receive();
    ring.frames[0] = 2 ** 31 - 2;
  });
  expect(channel.receive().value).toBe(2);
});

test("the read position counts its wraps, and only those", () => {
  const { channel, ring, attach } = open();
  ring.words[READ] = ring.words[WRITTEN] = -2;
  const sender = attach();
  const positions = [1, 2].map((value) => {
    sender.send(value);
    channel.receive();
    return [...ring.words.subarray(READ, READ + 2)];
  });
  expect(positions).toEqual([
    [0, 1],
    [2, 1],
  ]);
});

test("a sender is woken when the room that it asked for is there, and no sooner", () => {
  const { channel, ring, fill } = open();
  fill();
  const { status } = addWaiter(1, { registration: new Registration(ring.region.queue) });
  ring.words[WAKE_AT] = 4;
  expect([1, 2].map(() => channel.receive() && status())).toEqual([ASLEEP, WOKEN]);
});

test("each send that finds the ring full asks for half of it, and after one sleep for its own size", () => {
  const { channel, ring, fill, attach } = open();
  fill();
  const asked = [];
  const note = () => asked.push(ring.words[WAKE_AT] - ring.words[READ]);
  for (const value of [8, 9]) {
    duringSleep(() => {
      note();
      duringSleep(() => note() && takeElsewhere(receiver));
    });
    const receiver = attach();
    channel.send(value);
  }
  expect({ asked, sleeps }).toEqual({ asked: [8, 2, 8, 2], sleeps: [1, 500, 1, 500] });
});

test("a send that finds no room wakes no receiver", () => {
  const { channel, fill } = open();
  fill();
  const { status } = addWaiter();
  expect([channel.trySend(1), status()]).toEqual([false, ASLEEP]);
});

test("a receiver that leaves wakes the next only if a message is left", () => {
  const { channel, inbox } = open();
  channel.send(1);
  const [first, second] = [addWaiter(), addWaiter()];
  inbox.passOn();
  takeElsewhere(channel);
  inbox.passOn();
  expect([first.status(), second.status()]).toEqual([WOKEN, ASLEEP]);
});

test("a wait that only checks leaves the message, and gets no value", () => {
  const { channel, inbox } = open();
  for (const value of [1, 2]) channel.send(value);
  channel.receive();
  const claim = { takes: false };
  expect([inbox.poll(claim), claim, channel.receive().value]).toEqual(["ok", { takes: false }, 2]);
});

test("a receiver draws its first ring once, when there is a choice", () => {
  const { channel, attach } = open(2);
  channel.send(1);
  channel.receive();
  expect(own[NEXT_START]).toBe(0);
  attach().send(1);
  const receiver = attach();
  for (let count = 0; count < 4; count++) receiver.tryReceive();
  expect(own[NEXT_START]).toBe(1);
});

test("idle senders cost a receiver about one check a message", () => {
  const { channel, inbox, fill, attach } = open(5);
  fill();
  for (let count = 0; count < 4; count++) attach().close();
  const accesses = accessesOf(() => Array.from({ length: 8 }, () => channel.receive()));
  // One for each message, and two rounds of the four empty rings.
  const checks = inbox.claimed().map(({ words }) => `peek ${placeOf(words, READ)}`);
  expect(accesses.filter((one) => checks.includes(one))).toHaveLength(8 + 2 * 4);
});

test("a send that blocks first lets its thread's other async sends use their room", async () => {
  const { channel, inbox, fill, attach } = open(2);
  fill();
  const other = attach();
  while (other.trySend(0));
  const sent = other.sendAsync(0);
  const [, ring] = inbox.claimed();
  for (let count = 0; count < 8; count++) ring.take(false);
  expect([channel.send(0, { timeout: 1 }), ring.countFrames()]).toEqual(["timed-out", 1]);
  expect(await sent).toBe("ok");
});

test("close sends what has found room meanwhile, without the event loop", async () => {
  const { channel, inbox, fill, attach } = open();
  fill();
  const sent = channel.sendAsync(8);
  takeElsewhere(attach());
  channel.close();
  expect([inbox.status().maxWaits, await sent]).toEqual([0, "ok"]);
});

test.each([
  [1, "its 1 sender,"],
  [2, "its 2 senders,"],
])("one more than %d is refused", (senders, message) => {
  const { attach } = open(senders);
  for (let count = 0; count < senders; count++) attach().close();
  expect(() => attach().close()).toThrow(message);
});

test("a ring is left out of the scan once it is closed and drained, and checked for that only after a close", () => {
  const { channel, inbox, attach } = open(3);
  channel.send(1);
  attach().close();
  channel.receive();
  const readsOf = (word, index) => {
    const place = placeOf(inbox.claimed()[index].words, word);
    return accessesOf(() => channel.tryReceive()).filter((one) => one.endsWith(` ${place}`)).length;
  };
  expect([readsOf(CLOSED, 0), readsOf(CLOSED, 0), readsOf(READ, 1)]).toEqual([1, 0, 0]);
});

test("a sender that finds a receiver still awake sweeps for dead threads, ten times in graceMs", () => {
  const { channel } = open();
  const { registration } = addWaiter();
  const sweepsAfter = (ms) => {
    clock.time += ms;
    const accesses = accessesOf(() => channel.send(1));
    channel.receive();
    return accesses.includes(`load ${EXTENT}`);
  };
  expect([0, 0, 99, 1].map(sweepsAfter)).toEqual([false, true, false, true]);
  sweepsAfter(901);
  expect(registration.queue[registration.slot]).toBe(0);
});

test("a thread's async receive takes what its own async send could only now put in", async () => {
  const { channel, inbox, fill, attach } = open();
  fill();
  const sent = channel.sendAsync("late");
  for (let count = 0; count < 8; count++) takeElsewhere(channel);
  const list = new WaitList(inbox, context().lastSeen);
  context().waitLists.set(inbox.region.id, list);
  const wait = waitOf(inbox);
  list.join(wait, () => {});
  inbox.serveOwnWaits();
  expect([wait.payload, await sent, attach().tryReceive().status]).toEqual(["late", "ok", "empty"]);
});
