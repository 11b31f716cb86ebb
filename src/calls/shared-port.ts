// One port carries everything that cannot go through shared memory between a calling thread and a
// serving thread, whichever service or connection it is for. Each message has a topic that says
// whose it is.
//
// A port for each connection would be simpler. But Node frees a closed port only when its thread's
// event loop turns, and the loop of a pool's thread that runs only synchronous tasks never does.

import { type BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { openPort } from "../core/transport/ports.js";
import { setTimeout } from "../host/timers.js";

/** How long a named port stays open with no topic, in case another connection follows. */
const LINGER_MS = 100;

type Envelope = [topic: string, message: unknown];

/** One user's share of a port. It has the methods that a pipe needs of a port or a mailbox. */
export interface Topic<Message> {
  postMessage(message: Message): void;
  read(): Message | undefined;
  close(): void;
}

export class SharedPort {
  readonly #port: BroadcastChannel | MessagePort;
  /** The unread messages of each open topic. A message for any other topic is dropped. */
  readonly #topics = new Map<string, { readonly unread: unknown[]; users: number }>();
  readonly #onClose: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** A port that is given by name closes itself once it is unused, and then calls `onClose`. */
  constructor(source: string | MessagePort, onClose?: () => void) {
    this.#onClose = onClose;
    if (typeof source !== "string") this.#port = source;
    else {
      this.#port = openPort(source);
      this.#port.onmessage = ({ data }) => this.#deliver(data);
    }
  }

  open<Message>(name: string): Topic<Message> {
    const topic = this.#topics.get(name) ?? { unread: [], users: 0 };
    this.#topics.set(name, topic);
    topic.users++;
    let isOpen = true;
    return {
      postMessage: (message) => this.#port.postMessage([name, message] satisfies Envelope),
      read: () => this.#read(topic.unread) as Message | undefined,
      close: () => {
        if (isOpen && --topic.users === 0) this.#remove(name);
        isOpen = false;
      },
    };
  }

  #deliver([name, message]: Envelope): void {
    this.#topics.get(name)?.unread.push(message);
  }

  #read(unread: unknown[]): unknown {
    while (unread.length === 0) {
      const received = receiveMessageOnPort(this.#port as MessagePort);
      if (!received) return;
      this.#deliver(received.message);
    }
    return unread.shift();
  }

  #remove(name: string): void {
    this.#topics.delete(name);
    if (this.#topics.size > 0 || !this.#onClose) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      if (this.#topics.size > 0) return;
      this.#onClose?.();
      this.#port.close();
    }, LINGER_MS).unref();
  }
}
