// A pipe carries packed values from one thread to another, in order, whether or not either thread
// is blocked.
//
// A packed value travels through a channel if it can. If it is too large, or has attachments, it is
// posted to a port, and then a marker goes through the channel in its place.
//
// By default the port is a `BroadcastChannel`, which needs only a name. The two ends can be given
// something else to post to and read from.

import type { BroadcastChannel } from "node:worker_threads";
import { keepFrame } from "../codec/format.js";
import { type PackedValue, type PackOptions, recycle, unpack } from "../codec/pack.js";
import { weigh } from "../codec/weight.js";
import { Mailbox, openPort } from "../core/transport/ports.js";
import { uniqueName } from "../host/thread.js";
import { Channel, type ChannelHandle } from "../primitives/public.js";

/** The bytes that a channel adds to a `Uint8Array` message. */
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

/**
 * The options to pack with for a pipe. A string or buffer that could not fit in the channel becomes
 * an attachment, so that it is copied only once, by the port.
 */
export const packingFor = ({ capacity }: PipeHandle, subject: string): PackOptions => ({
  subject,
  largeBytes: capacity,
});

/**
 * Closes the port of a writer that has been collected. Node never collects an open port, and a
 * writer whose work never ends does not get to close its own.
 */
const abandoned = /* @__PURE__ */ new FinalizationRegistry<BroadcastChannel>((port) =>
  port.close(),
);

type Port = { postMessage(value: PackedValue): void; close(): void };
type Source = Pick<Mailbox<PackedValue>, "read" | "close">;

export class PipeWriter {
  readonly channel: Channel<Uint8Array>;
  readonly #handle: PipeHandle;
  /** A call has one value under way at a time, so its markers need not hold the writer back. */
  readonly #isForCalls: boolean;
  #port: Port | undefined;

  /** Only a pipe for calls is given a `port`. */
  constructor(handle: PipeHandle, port?: Port) {
    this.#isForCalls = port !== undefined;
    this.#port = port;
    this.channel = Channel.from(handle.channel);
    this.#handle = handle;
  }

  /**
   * Blocks while the pipe is full. A stream's marker takes as much room as its packed value would, up
   * to the whole capacity. The reader must already exist, or it misses what is posted to the port.
   * The value's frame is recycled, unless this throws.
   */
  send(value: PackedValue): void {
    this.channel.send(this.#messageFor(value));
    recycle(value.frame);
  }

  /** Like `send`, without blocking. */
  async sendAsync(value: PackedValue): Promise<void> {
    const sent = this.channel.sendAsync(this.#messageFor(value));
    recycle(value.frame);
    await sent;
  }

  /** Whether it has a port, which Node frees only if the event loop turns after `close`. */
  get hasPort(): boolean {
    return this.#port !== undefined;
  }

  /** Closes the writer's port, but not the channel. */
  close(): void {
    this.#port?.close();
  }

  /** The value's frame, or a marker if the value has had to be posted to the port. */
  #messageFor({ frame, attachments }: PackedValue): Uint8Array {
    const bytes = (frame[0] as number) * 4;
    const room = (this.#handle.capacity - OVERHEAD) & ~7;
    if (attachments.length === 0 && bytes <= room) {
      return new Uint8Array(frame.buffer, frame.byteOffset, bytes);
    }
    // A port would copy the whole array, and not only the words in use.
    this.#openPort().postMessage({ frame: keepFrame(frame), attachments });
    return new Uint8Array(this.#isForCalls ? 4 : Math.min(bytes + weigh(attachments), room));
  }

  #openPort(): Port {
    if (!this.#port) {
      const port = openPort(this.#handle.portName);
      abandoned.register(this, port);
      this.#port = port;
    }
    return this.#port;
  }
}

export class PipeReader {
  readonly channel: Channel<Uint8Array>;
  readonly #mailbox: Source;
  #words = new Int32Array(64);
  #bytes = new Uint8Array(this.#words.buffer);

  constructor({ channel, portName }: PipeHandle, source?: Source) {
    this.channel = Channel.from(channel);
    this.#mailbox = source ?? new Mailbox(portName);
  }

  /** Unpacks the value that a message from the channel holds or, if it is a marker, stands for. */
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
