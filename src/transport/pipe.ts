// A pipe carries parcels from one thread to another, in order, whether or not either is blocked.
//
// A packed travels through a channel if it can. One that is too large, or has parts that bytes cannot
// carry, is posted to a port, and then a marker goes through the channel in its place.
//
// The port is a `BroadcastChannel`, which needs only a name. Where the two ends can be given the ports of a
// `MessageChannel`, that is cheaper: from Node 22 on, the first event of a `BroadcastChannel` loads a
// large module into its thread.

import { isArrayBuffer } from "node:util/types";
import type { BroadcastChannel, MessagePort } from "node:worker_threads";
import { Channel, type ChannelHandle } from "thread-completion";
import { keepFrame } from "../codec/format.js";
import { type PackedValue, type PackOptions, unpack } from "../codec/pack.js";
import { uniqueName } from "../host/thread.js";
import { Mailbox, openPort } from "./ports.js";

/** What a channel adds to a message of bytes. */
const OVERHEAD = 8;

/** Plain data, which holds no port. */
export interface PipeHandle {
  readonly channel: ChannelHandle<Uint8Array>;
  readonly capacity: number;
  readonly portName: string;
}

export function createPipe(name: string, capacity: number): PipeHandle {
  const { handle } = new Channel<Uint8Array>({ name, capacity, maxWaiters: 1 });
  return { channel: handle, capacity, portName: uniqueName() };
}

/** How to pack for a pipe: what could not fit in it is left to the port, which copies it only once. */
export const packingFor = ({ capacity }: PipeHandle, subject: string): PackOptions => ({
  subject,
  largeBytes: capacity,
});

/** Roughly how many bytes a packed's attachments copy. Shared memory is not copied. */
const bytesIn = (attachments: readonly unknown[]): number =>
  attachments.reduce<number>(
    (sum, one) =>
      sum + (typeof one === "string" ? one.length : isArrayBuffer(one) ? one.byteLength : 0),
    0,
  );

/** Node never collects an open port, and a writer whose work never ends does not get to close it. */
const abandoned = /* @__PURE__ */ new FinalizationRegistry<BroadcastChannel>((port) =>
  port.close(),
);

export class PipeWriter {
  readonly channel: Channel<Uint8Array>;
  readonly #handle: PipeHandle;
  #port: BroadcastChannel | MessagePort | undefined;

  constructor(handle: PipeHandle, port?: MessagePort) {
    this.#port = port;
    this.channel = Channel.from(handle.channel);
    this.#handle = handle;
  }

  /**
   * Blocks while the pipe is full. A marker takes as much room as its packed would, up to all. The
   * reader must exist by now, or it misses what is posted.
   */
  send({ frame, attachments }: PackedValue): void {
    const { capacity } = this.#handle;
    const bytes = (frame[0] as number) * 4;
    const room = (capacity - OVERHEAD) & ~7;
    if (attachments.length === 0 && bytes <= room) {
      this.channel.send(new Uint8Array(frame.buffer, frame.byteOffset, bytes));
      return;
    }
    // First, since opening a port may run a hook that packs something of its own.
    const packed = { frame: keepFrame(frame), attachments };
    this.#openPort().postMessage(packed);
    this.channel.send(new Uint8Array(Math.min(bytes + bytesIn(attachments), room)));
  }

  /** Closes its port, and not the channel. */
  close(): void {
    this.#port?.close();
  }

  #openPort(): BroadcastChannel | MessagePort {
    if (!this.#port) {
      this.#port = openPort(this.#handle.portName);
      abandoned.register(this, this.#port);
    }
    return this.#port;
  }
}

export class PipeReader {
  readonly channel: Channel<Uint8Array>;
  readonly #mailbox: Mailbox<PackedValue>;
  #words = new Int32Array(64);
  #bytes = new Uint8Array(this.#words.buffer);

  constructor({ channel, portName }: PipeHandle, port?: MessagePort) {
    this.channel = Channel.from(channel);
    this.#mailbox = new Mailbox(port ?? portName);
  }

  /** The value for which `message` has come through the channel. */
  open(message: Uint8Array): unknown {
    // A frame starts with its length, and a marker with zeros.
    if (message[0] || message[1] || message[2] || message[3]) {
      if (message.length > this.#bytes.length) {
        this.#words = new Int32Array(message.length / 2);
        this.#bytes = new Uint8Array(this.#words.buffer);
      }
      this.#bytes.set(message);
      return unpack(this.#words, []);
    }
    const packed = this.#mailbox.read() as PackedValue;
    return unpack(packed.frame, packed.attachments);
  }

  close(): void {
    this.#mailbox.close();
  }
}
