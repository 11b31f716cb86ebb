// Both ends of a connection on one thread, which lets a test choose the order of their steps.

import { receiveMessageOnPort } from "node:worker_threads";
import { Latch } from "thread-completion";
import { expect, onTestFinished, test } from "vitest";
import { Caller } from "../../src/calls/caller.ts";
import { Connection } from "../../src/calls/connection.ts";
import { createPipe, PipeReader, PipeWriter, packingFor } from "../../src/calls/pipe.ts";
import { CAPACITY, createHandle } from "../../src/calls/protocol.ts";
import { SharedPort } from "../../src/calls/shared-port.ts";
import { pack } from "../../src/codec/pack.ts";

const LARGE = new Uint8Array(2 * CAPACITY);

function openConnection() {
  const [requests, answers] = ["requests", "answers"].map((name) => createPipe(name, CAPACITY));
  const { port1, port2 } = new MessageChannel();
  const [serving, calling] = [new SharedPort(port1), new SharedPort(port2)];
  const connection = new Connection({ requests, answers }, serving, () => serving);
  const writer = new PipeWriter(requests, calling.open(requests.portName));
  const reader = new PipeReader(answers, calling.open(answers.portName));
  onTestFinished(() => port1.close());
  const send = (...request) => writer.send(pack(request, packingFor(requests, "It cannot send")));
  return { connection, send, reader, port: port2 };
}

test("a large request that was sent just before its connection is retired is answered", async () => {
  const { connection, send, reader } = openConnection();
  const ended = connection.run(([bytes]) => bytes.length);
  send(LARGE, "measure");
  connection.retire();
  await ended;
  expect(reader.open(reader.channel.tryReceive().value)).toEqual([LARGE.length, false]);
});

test("a large answer is not posted to a caller that has given up", async () => {
  const { connection, send, reader, port } = openConnection();
  send("late");
  await connection.run(() => reader.channel.fail() && LARGE);
  expect(receiveMessageOnPort(port)).toBeUndefined();
});

test("a caller hears of it when not even an error can be sent", async () => {
  const { connection, send, reader } = openConnection();
  const buffer = new ArrayBuffer(2 * CAPACITY);
  send("sabotage");
  await connection.run(() => {
    throw {
      buffer,
      get later() {
        return structuredClone(buffer, { transfer: [buffer] }).byteLength;
      },
    };
  });
  expect(() => reader.channel.tryReceive()).toThrow(/sabotage\(\) cannot throw.*detached/);
});

test("a caller that wakes to find its service ended gets the answer that was sent meanwhile", () => {
  const [requests, answers] = ["requests", "answers"].map((name) => createPipe(name, CAPACITY));
  const { port1, port2 } = new MessageChannel();
  const handle = createHandle("cache", undefined);
  new SharedPort(port1).open(handle.serviceId).postMessage({ requests, answers });
  const [reader, writer] = [new PipeReader(requests), new PipeWriter(answers)];
  class LateCaller extends Caller {
    // Once the request is there, this is first asked between two sleeps.
    failure() {
      if (reader.channel.tryReceive().value) {
        writer.send(pack(["last words", false], packingFor(answers, "It cannot send")));
        Latch.from(handle.gate).fail("it has exited");
      }
      return super.failure();
    }
  }
  const caller = new LateCaller(handle, () => ({ clientId: 1, port: new SharedPort(port2) }));
  onTestFinished(() => {
    caller.disconnect();
    for (const end of [reader, writer, port1]) end.close();
  });
  const call = () => caller.call("speak", [], { nextSleepMs: () => 1 });
  expect(call()).toEqual(["last words", false]);
  expect(call).toThrow(/it has exited/);
});
