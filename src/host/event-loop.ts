// Keeps the event loop alive, which `Atomics.waitAsync` alone does not do, and waits for the loop
// to turn. Both use a message port and not a timer, so that fake timers change nothing.

import type { EventEmitter } from "node:events";
import { attempt, builtin, nodeThreads } from "./modules.js";

/** Both ports are kept, because Bun lets the event loop end once the far port is collected. */
let channel: import("node:worker_threads").MessageChannel | undefined;
let holds = 0;
let isClosing = false;

function open(): void {
  channel = new (
    builtin("worker_threads") as typeof import("node:worker_threads")
  ).MessageChannel();
  channel.port1.on("message", () => {});
}

/**
 * An idle port is closed, because an open port retains the async context that it was made in, and
 * fails Deno's test sanitizers.
 */
function closeIfIdle(): void {
  isClosing = false;
  if (holds > 0) return;
  channel?.port1.close();
  channel?.port2.close();
  channel = undefined;
}

/**
 * Adds or removes one reason to keep the event loop alive. On a host without `worker_threads` this
 * has no effect, and needs none, since no thread there exits by itself.
 */
export function holdEventLoop(change: 1 | -1): void {
  holds += change;
  if (holds === 0) {
    if (!channel) return;
    channel.port1.unref();
    // Opening a port is slow, so closing is put off. Code that goes straight on to its next wait
    // then finds the port still open.
    if (!isClosing) queueMicrotask(() => process.nextTick(closeIfIdle));
    isClosing = true;
  } else if (holds === change) {
    if (channel) channel.port1.ref();
    else attempt(open);
  }
}

/**
 * Calls `resume` after timers and I/O have had a turn. It makes new ports each time, because the
 * next message on a reused port would be delivered before them. On Node it calls `resume` as the
 * turn ends, which is when ports finish closing.
 */
export function nextTurn(resume: () => void): void {
  const ports = attempt(() => new (builtin("worker_threads") ?? globalThis).MessageChannel());
  if (!ports) return void setTimeout(resume);
  const { port1, port2 } = ports as MessageChannel;
  const close = (): void => {
    port1.close();
    port2.close();
  };
  if (nodeThreads()) {
    // A message would not do: under a flood of I/O, Node delivers many messages in one turn.
    (port1 as unknown as EventEmitter).once("close", () => resume());
    close();
  } else {
    port1.onmessage = () => {
      close();
      resume();
    };
    port2.postMessage(0);
  }
}
