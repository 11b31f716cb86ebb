// Both ends of a line on one thread, which lets a test choose the order of their steps.

import { receiveMessageOnPort } from "node:worker_threads";
import { Latch } from "thread-completion";
import { expect, onTestFinished, test } from "vitest";
import { Caller } from "../../src/calls/caller.ts";
import { Line } from "../../src/calls/connection.ts";
import { CAPACITY, createHandle } from "../../src/calls/protocol.ts";
import { pack } from "../../src/codec/pack.ts";
import { createPipe, PipeReader, PipeWriter, packingFor } from "../../src/transport/pipe.ts";

const LARGE = new Uint8Array(2 * CAPACITY);

function openLine() {
  const [requests, answers] = ["requests", "answers"].map((name) => createPipe(name, CAPACITY));
  const line = new Line({ requests, answers, ports: [] });
  const [writer, reader] = [new PipeWriter(requests), new PipeReader(answers)];
  onTestFinished(() => [writer, reader].map((end) => end.close()));
  const send = (...request) => writer.send(pack(request, packingFor(requests, "It cannot send")));
  return { line, send, reader, answers };
}

test("a large request that was sent just before its line is retired is answered", async () => {
  const { line, send, reader } = openLine();
  const ended = line.run(([bytes]) => bytes.length);
  send(LARGE, "measure");
  line.retire();
  await ended;
  expect(reader.open(reader.channel.tryReceive().value)).toEqual([LARGE.length, false]);
});

test("a large answer is not posted to a caller that has given up", async () => {
  const { line, send, reader, answers } = openLine();
  const port = new BroadcastChannel(answers.portName);
  onTestFinished(() => port.close());
  send("late");
  await line.run(() => reader.channel.fail() && LARGE);
  expect(receiveMessageOnPort(port)).toBeUndefined();
});

test("a caller hears of it when not even an error can be sent", async () => {
  const { line, send, reader } = openLine();
  const buffer = new ArrayBuffer(2 * CAPACITY);
  send("sabotage");
  await line.run(() => {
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
  port1.postMessage({ requests, answers, ports: [] });
  const handle = createHandle("cache", undefined);
  const [reader, writer] = [new PipeReader(requests), new PipeWriter(answers)];
  class LateCaller extends Caller {
    // Once the request is there, this is first asked between two naps.
    failure() {
      if (reader.channel.tryReceive().value) {
        writer.send(pack(["last words", false], packingFor(answers, "It cannot send")));
        Latch.from(handle.gate).fail("it has exited");
      }
      return super.failure();
    }
  }
  const caller = new LateCaller(handle, port2);
  onTestFinished(() => {
    caller.hangUp();
    for (const end of [reader, writer, port1]) end.close();
  });
  const call = () => caller.call("speak", [], { nextNap: () => 1 });
  expect(call()).toEqual(["last words", false]);
  expect(call).toThrow(/it has exited/);
});
