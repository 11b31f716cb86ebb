// A door on one thread. The interleaving checker has its races.

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { now } from "../../src/host/time.ts";
import { viewOf } from "../../src/memory/handle.ts";
import { DOOR_WORDS, Door } from "../../src/transport/listener.ts";
import { until } from "../support/index.js";

vi.mock("../../src/host/clock.ts", () => ({ readClock: () => 1000 }));

const newDoor = () => new Door(viewOf(new SharedArrayBuffer(DOOR_WORDS * 4), 0, DOOR_WORDS));

/** It sends each number that it gets back to itself, less one, down to 0. */
async function openEchoingSocket() {
  const socket = createSocket("udp4", ([left]) => left && socket.send(Uint8Array.of(left - 1)));
  onTestFinished(() => socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  socket.connect(socket.address().port, "127.0.0.1");
  await once(socket, "connect");
  return socket;
}

test("visitors are served one after another, each by its own number, and an idle host serves nobody", async () => {
  const [door, served] = [newDoor(), []];
  const close = door.host((number) => served.push(number));
  const numbers = [door.drawNumber(), door.drawNumber()];
  const visits = numbers.map((number) =>
    door.visit(number, () => served.includes(number) || undefined),
  );
  for (const visit of visits) await until(() => visit.next().done);
  close();
  expect(served).toEqual([1, 3]);
});

test("a nap that runs out moves the thread's time on, though the clock stands still", () => {
  const door = newDoor();
  door.nap(0, 5);
  // The host has served somebody since, so this one ends at once.
  door.nap(1, 7);
  expect(now()).toBe(1005);
});

test("a host that has closed lets go of its sleep, and serves nobody", async () => {
  const [door, served] = [newDoor(), []];
  door.host((number) => served.push(number))();
  expect(Atomics.notify(door.words, 0)).toBe(0);
  door.visit(door.drawNumber(), () => undefined).next();
  const other = newDoor();
  await new Promise((resolve) => {
    other.host(resolve);
    other.visit(1, () => undefined).next();
  });
  expect(served).toEqual([]);
});

test("a port that was closed for one visitor is gone before the next, under a flood of I/O", async () => {
  // With over 1,024 descriptors ready, Node polls again at once, and finishes closing nothing.
  const sockets = await Promise.all(Array.from({ length: 1200 }, openEchoingSocket));
  const [door, events] = [newDoor(), []];
  const close = door.host(() => {
    events.push("served");
    new MessageChannel().port1.on("close", () => events.push("closed")).close();
    // Knocks again, once the host has emptied the door.
    if (events.length === 1) queueMicrotask(() => door.visit(3, () => undefined).next());
  });
  for (const socket of sockets) socket.send(Uint8Array.of(200));
  door.visit(1, () => undefined).next();
  await until(() => events.length === 4);
  close();
  expect(events).toEqual(["served", "closed", "served", "closed"]);
});

test("a host goes on after it has thrown at a visitor", async () => {
  const [door, served] = [newDoor(), []];
  door.visit(1, () => undefined).next();
  const serve = (number) => {
    if (served.push(number) === 1) throw new Error("broke");
  };
  expect(() => door.host(serve)).toThrow("broke");
  const visit = door.visit(3, () => served.includes(3) || undefined);
  await until(() => visit.next().done);
  expect(served).toEqual([1, 3]);
});
