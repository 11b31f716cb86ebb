// Messages from one worker to another. Each is read, and a sum shows that all have arrived.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { Channel, type ChannelHandle } from "thread-completion";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";
import { startThread } from "../team.js";

const line = Buffer.alloc(100, "lorem ipsum ").toString();
const block = new Uint8Array(4096).fill(1);

/** `weigh` gives 1 for each message. */
const KINDS = {
  number: { make: (index: number) => index + 0.5, weigh: (number: number) => (number % 1) * 2 },
  string: { make: () => line, weigh: (text: string) => text.length / 100 },
  object: {
    make: (index: number) => ({ id: index, name: "sensor", values: [index, 0.5, 1] }),
    weigh: ({ values }: { values: number[] }) => values[2] as number,
  },
  bytes: { make: () => block, weigh: (bytes: Uint8Array) => bytes[4095] as number },
};
type Kind = keyof typeof KINDS;

let channel: Channel | undefined;

export function send(handle: ChannelHandle, kind: Kind, count: number): void {
  channel ??= Channel.from(handle);
  for (let index = 0; index < count; index++) channel.send(KINDS[kind].make(index));
}

export function receive(handle: ChannelHandle, kind: Kind, count: number): number {
  channel ??= Channel.from(handle);
  let sum = 0;
  for (let index = 0; index < count; index++)
    sum += KINDS[kind].weigh(channel.receive().value as never);
  return sum;
}

export function post(port: MessagePort, kind: Kind, count: number, size: number): void {
  const { make } = KINDS[kind];
  for (let index = 0; index < count; index += size) {
    const length = Math.min(size, count - index);
    // One clone would carry a block that occurs many times only once.
    const copy = (at: number) => (kind === "bytes" ? block.slice() : make(index + at));
    port.postMessage(size === 1 ? make(index) : Array.from({ length }, (_, at) => copy(at)));
  }
}

export function listen(
  port: MessagePort,
  kind: Kind,
  count: number,
  size: number,
): Promise<number> {
  let sum = 0;
  return new Promise((resolve) =>
    port.on("message", (data) => {
      for (const message of size === 1 ? [data] : data) sum += KINDS[kind].weigh(message as never);
      if (sum >= count) resolve(sum);
    }),
  );
}

/** By a port with `size` values to a message, or by a channel if that is 0. */
async function carrying(kind: Kind, size: number): Promise<Run> {
  const [sender, receiver] = [
    await startThread(import.meta.url),
    await startThread(import.meta.url),
  ];
  const { handle } = new Channel();
  function start(count: number): [Promise<number>, Promise<void>] {
    if (!size)
      return [receiver.run(receive, handle, kind, count), sender.run(send, handle, kind, count)];
    const { port1, port2 } = new MessageChannel();
    return [
      receiver.run(listen, port1, kind, count, size),
      sender.run(post, port2, kind, count, size),
    ];
  }
  return (count) => timed(async () => expectSame((await Promise.all(start(count)))[0], count));
}

const row = (kind: Kind, title: string, more?: Partial<Row>): Row => ({
  id: `channel-${kind}`,
  title,
  contenders: {
    [OURS]: () => carrying(kind, 0),
    postMessage: () => carrying(kind, 1),
    "postMessage, 64 at once": () => carrying(kind, 64),
  },
  least: 4096,
  ...more,
});

export const rows = [
  row("number", "A number through a channel"),
  row("string", "A string of 100 bytes"),
  row("object", "A small object with an array"),
  row("bytes", "A Uint8Array of 4 KB"),
  row("object", "The first 10,000 small objects", { id: "channel-object-cold", cold: 10_000 }),
];
