// Ports that two threads can open by name. Only on Node can a blocked thread read from one.
//
// A name must never have a third port, even a closed one. A closed port goes on collecting messages
// until its thread's event loop turns, and Node refuses to post a `KeyObject` or a `Blob` to more
// than one port.

import type { BroadcastChannel } from "node:worker_threads";
import { type NodeThreads, nodeThreads } from "../../host/modules.js";

const threads = (): NodeThreads => nodeThreads() as NodeThreads;

/** Opens a named port, which keeps no thread alive. */
export function openPort(name: string): BroadcastChannel {
  const port = new (threads().BroadcastChannel)(name);
  port.unref();
  return port;
}

/**
 * Posts one message, which only a port that is already open receives. The event loop must turn
 * before the name is used again.
 */
export function postOnce(name: string, message: unknown): void {
  const port = openPort(name);
  try {
    port.postMessage(message);
  } finally {
    port.close();
  }
}

/** The reading end of a port, for a thread that may or may not let its event loop turn. */
export class Mailbox<Message> {
  private readonly port: BroadcastChannel;
  /**
   * Messages that the event loop delivered before `read`. A named port would otherwise drop them.
   */
  private readonly early: Message[] = [];

  constructor(name: string) {
    this.port = openPort(name);
    this.port.onmessage = ({ data }) => this.early.push(data);
  }

  read(): Message | undefined {
    return this.early.shift() ?? threads().receiveMessageOnPort(this.port as never)?.message;
  }

  close(): void {
    this.port.close();
  }
}
