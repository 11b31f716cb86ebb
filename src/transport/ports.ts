// Ports that two threads can reach by a name. Only on Node can a blocked thread read one.
//
// A name must have no third port, even a closed one. That goes on collecting messages until its thread's
// event loop turns, and Node refuses to post a `KeyObject` or a `Blob` to more than one.

import type { BroadcastChannel, MessagePort } from "node:worker_threads";
import { type NodeThreads, nodeThreads } from "../host/modules.js";

const threads = (): NodeThreads => nodeThreads() as NodeThreads;

/** It keeps no thread alive. */
export function openPort(name: string): BroadcastChannel {
  const port = new (threads().BroadcastChannel)(name);
  port.unref();
  return port;
}

/** Only a port that is open by now gets it. The event loop must turn before the name is used again. */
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
  private readonly port: BroadcastChannel | MessagePort;
  /** What the event loop has delivered. A named port would drop that. */
  private readonly early: Message[] = [];

  constructor(source: string | MessagePort) {
    if (typeof source !== "string") this.port = source;
    else {
      this.port = openPort(source);
      this.port.onmessage = ({ data }) => this.early.push(data);
    }
  }

  read(): Message | undefined {
    return this.early.shift() ?? threads().receiveMessageOnPort(this.port as MessagePort)?.message;
  }

  close(): void {
    this.port.close();
  }
}
