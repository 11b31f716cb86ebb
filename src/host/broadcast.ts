// Ports that any thread can reach by a name. Only on Node can a blocked thread read one.

import type { BroadcastChannel } from "node:worker_threads";
import { type NodeThreads, nodeThreads } from "./modules.js";

const open = (name: string): BroadcastChannel =>
  new (nodeThreads() as NodeThreads).BroadcastChannel(name);

/** Only those who listen by now get it. */
export function postTo(name: string, message: unknown): void {
  const port = open(name);
  try {
    port.postMessage(message);
  } finally {
    port.close();
  }
}

/**
 * It keeps no thread alive. Even a port that is read by `receiveMessageOnPort` needs `hear`, for what
 * arrives while the event loop turns.
 */
export function listenTo(name: string, hear: (message: unknown) => void): BroadcastChannel {
  const port = open(name);
  port.onmessage = ({ data }) => hear(data);
  port.unref();
  return port;
}
