// The ways to carry messages between threads. `create` makes the ends, which go to the threads.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { RingBuffer } from "ringbuf.js";
import { Channel, type ChannelHandle } from "thread-completion";
import { OURS } from "../contenders.js";
import { channel, deserialize, serialize } from "../multithreading.js";
import { sleep } from "../time.js";
import type { MessageName } from "./messages.js";

export const BATCHED = "postMessage, 64";
const BATCH = 64;
/** Of ringbuf.js, like our default. */
const RING_BYTES = 1 << 20;
/** ringbuf.js cannot wait, so a thread that finds it full or empty tries again after this. */
const POLL_MS = 0.05;

export interface Outlet {
  send(message: unknown): unknown;
  close?(): void;
}

interface Carrier<End = unknown> {
  /** One pair of ends for each of `width` senders and receivers. */
  create(width: number, message: MessageName): [to: End, from: End][];
  open(to: End, message: MessageName): Outlet;
  receive(
    from: End,
    count: number,
    handle: (message: unknown) => void,
    message: MessageName,
  ): unknown;
}

const shared = <End>(width: number, end: End): [End, End][] => Array(width).fill([end, end]);

/** A port has one receiver, so each sender gets a receiver of its own. */
const createPorts = (width: number): [MessagePort, MessagePort][] =>
  Array.from({ length: width }, () => {
    const { port1, port2 } = new MessageChannel();
    return [port1, port2];
  });

/** `handle` returns how many messages it was given. */
const listen = (port: MessagePort, count: number, handle: (posted: unknown) => number) =>
  new Promise<void>((resolve) => {
    let left = count;
    port.on("message", (posted) => {
      left -= handle(posted);
      if (left === 0) resolve();
    });
  });

/** A ring of the message's element type, and room for one message. */
const ringOf = (buffer: SharedArrayBuffer, message: MessageName) => {
  const Type = message === "bytes" ? Uint8Array : Float64Array;
  const ring = new RingBuffer(buffer, Type as never);
  return { ring, cells: new Type(message === "bytes" ? 4096 : 1) };
};

type Envelope = Parameters<typeof deserialize>[0];

export const carriers: Record<string, Carrier> = {
  [OURS]: {
    create: (senders) => shared(senders, new Channel({ senders }).handle),
    open: (handle: ChannelHandle) => Channel.from(handle),
    receive(from: ChannelHandle, _, handle) {
      for (const message of Channel.from(from)) handle(message);
    },
  },

  postMessage: {
    create: createPorts,
    open: (port: MessagePort) => ({ send: (message) => port.postMessage(message) }),
    receive: (port: MessagePort, count, handle) =>
      listen(port, count, (message) => {
        handle(message);
        return 1;
      }),
  },

  [BATCHED]: {
    create: createPorts,
    open(port: MessagePort) {
      const batch: unknown[] = [];
      const flush = () => port.postMessage(batch.splice(0));
      return {
        // The sender reuses its bytes, and a batch must not hold the same array 64 times.
        send: (message) =>
          batch.push(message instanceof Uint8Array ? message.slice() : message) === BATCH &&
          flush(),
        close: flush,
      };
    },
    receive: (port: MessagePort, count, handle) =>
      listen(port, count, (batch) => {
        for (const message of batch as unknown[]) handle(message);
        return (batch as unknown[]).length;
      }),
  },

  // It carries no lengths, and the receiver reuses one array.
  "ringbuf.js": {
    create: (width) =>
      Array.from({ length: width }, () => {
        const buffer = RingBuffer.getStorageForCapacity(RING_BYTES + 7, Uint8Array);
        return [buffer, buffer];
      }),
    open(buffer: SharedArrayBuffer, message) {
      const { ring, cells } = ringOf(buffer, message);
      return {
        send(value) {
          while (ring.available_write() < cells.length) sleep(POLL_MS);
          if (typeof value === "number") cells[0] = value;
          ring.push(typeof value === "number" ? cells : (value as Uint8Array), cells.length);
        },
      };
    },
    receive(buffer: SharedArrayBuffer, count, handle, message) {
      const { ring, cells } = ringOf(buffer, message);
      for (let index = 0; index < count; index++) {
        while (ring.pop(cells, cells.length) === 0) sleep(POLL_MS);
        handle(message === "bytes" ? cells : cells[0]);
      }
    },
  },

  multithreading: {
    create(width) {
      const [sender, receiver] = channel(256, { size: RING_BYTES });
      return Array(width).fill([serialize(sender)[0], serialize(receiver)[0]]);
    },
    open(to: Envelope) {
      const sender = deserialize(to);
      return { send: (message) => sender.blockingSend(message) };
    },
    receive(from: Envelope, count, handle) {
      const receiver = deserialize(from);
      for (let index = 0; index < count; index++) handle(receiver.blockingRecv().value);
    },
  },
};
