// A listener on one thread. The interleaving checker has its races.

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { viewOf } from "../../src/core/memory/handle.ts";
import { LISTENER_WORDS, Listener } from "../../src/core/transport/listener.ts";
import { now } from "../../src/host/time.ts";
import { until } from "../support/index.js";

vi.mock("../../src/host/clock.ts", () => ({ readClock: () => 1000 }));

const newListener = () =>
  new Listener(viewOf(new SharedArrayBuffer(LISTENER_WORDS * 4), 0, LISTENER_WORDS));

/** It sends each number that it gets back to itself, less one, down to 0. */
async function openEchoingSocket() {
  const socket = createSocket("udp4", ([left]) => left && socket.send(Uint8Array.of(left - 1)));
  onTestFinished(() => socket.close());
  await once(socket.bind(0, "127.0.0.1"), "listening");
  socket.connect(socket.address().port, "127.0.0.1");
  await once(socket, "connect");
  return socket;
}

test("clients are accepted one after another, each by its own id, and an idle listener accepts nobody", async () => {
  const [listener, accepted] = [newListener(), []];
  const close = listener.listen((number) => accepted.push(number));
  const numbers = [listener.newClientId(), listener.newClientId()];
  const attempts = numbers.map((number) =>
    listener.connect(number, () => accepted.includes(number) || undefined),
  );
  for (const connect of attempts) await until(() => connect.next().done);
  close();
  expect(accepted).toEqual([1, 3]);
});

test("a sleep that runs out moves the thread's time on, though the clock stands still", () => {
  const listener = newListener();
  listener.sleep(0, 5);
  // The listener has accepted a client since, so this sleep ends at once.
  listener.sleep(1, 7);
  expect(now()).toBe(1005);
});

test("a listener that has closed lets go of its sleep, and accepts nobody", async () => {
  const [listener, accepted] = [newListener(), []];
  listener.listen((number) => accepted.push(number))();
  expect(Atomics.notify(listener.words, 0)).toBe(0);
  listener.connect(listener.newClientId(), () => undefined).next();
  const other = newListener();
  await new Promise((resolve) => {
    other.listen(resolve);
    other.connect(1, () => undefined).next();
  });
  expect(accepted).toEqual([]);
});

test("a port that was closed for one client is gone before the next, under a flood of I/O", async () => {
  // With over 1,024 descriptors ready, Node polls again at once, and finishes closing nothing.
  const sockets = await Promise.all(Array.from({ length: 1200 }, openEchoingSocket));
  const [listener, events] = [newListener(), []];
  const close = listener.listen(() => {
    events.push("accepted");
    new MessageChannel().port1.on("close", () => events.push("closed")).close();
    // Connects again, once the listening thread has cleared the client's id.
    if (events.length === 1) queueMicrotask(() => listener.connect(3, () => undefined).next());
  });
  for (const socket of sockets) socket.send(Uint8Array.of(200));
  listener.connect(1, () => undefined).next();
  await until(() => events.length === 4);
  close();
  expect(events).toEqual(["accepted", "closed", "accepted", "closed"]);
});

test("a listener goes on after its callback has thrown for a client", async () => {
  const [listener, accepted] = [newListener(), []];
  listener.connect(1, () => undefined).next();
  const serve = (number) => {
    if (accepted.push(number) === 1) throw new Error("broke");
  };
  expect(() => listener.listen(serve)).toThrow("broke");
  const connect = listener.connect(3, () => accepted.includes(3) || undefined);
  await until(() => connect.next().done);
  expect(accepted).toEqual([1, 3]);
});
