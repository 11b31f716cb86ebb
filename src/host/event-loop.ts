// Keeps the event loop alive, which `Atomics.waitAsync` alone does not do. It uses a port and not a
// timer, so that fake timers change nothing.

import type { EventEmitter } from "node:events";
import { attempt, builtin, nodeThreads } from "./modules.js";

/** Both ends are kept: Bun lets go of the event loop once the far one is collected. */
let channel: import("node:worker_threads").MessageChannel | undefined;
let holds = 0;
let isClosing = false;

function open(): void {
  channel = new (
    builtin("worker_threads") as typeof import("node:worker_threads")
  ).MessageChannel();
  channel.port1.on("message", () => {});
}

/** An open port holds the async context that it was made in, and fails Deno's test sanitizers. */
function closeIfIdle(): void {
  isClosing = false;
  if (holds > 0) return;
  channel?.port1.close();
  channel?.port2.close();
  channel = undefined;
}

/** Counts the reasons to stay alive. Where there are no such ports, nothing exits by itself. */
export function holdEventLoop(change: 1 | -1): void {
  holds += change;
  if (holds === 0) {
    if (!channel) return;
    channel.port1.unref();
    // Opening a port is slow, so code that goes straight on to its next wait gets there first.
    if (!isClosing) queueMicrotask(() => process.nextTick(closeIfIdle));
    isClosing = true;
  } else if (holds === change) {
    if (channel) channel.port1.ref();
    else attempt(open);
  }
}

/**
 * Calls back after timers and I/O have had a turn. An old port would be served again before them. On Node
 * it calls back as the turn ends, which is when ports finish closing.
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
    // Not by a message: under a flood of I/O, Node delivers many of those in one turn.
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
