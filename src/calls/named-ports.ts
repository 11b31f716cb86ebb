// Finds the shared port between this thread and another, for `serve` and `connect`.
//
// The port is named after the serving thread and a client id that the calling thread has drawn. A
// name must never have a third port, even a closed one (see transport/ports.ts). So a calling
// thread that has closed its port draws a new id, and a serving thread that has closed its port
// does not open it again until the event loop has turned.

import { add } from "../host/atomics.js";
import { setImmediate } from "../host/timers.js";
import type { Route, ServiceHandle } from "./protocol.js";
import { SharedPort } from "./shared-port.js";

/** This thread's routes to serving threads, by the name of the serving thread. */
const routes = new Map<string, Route>();

export function routeTo({ host }: ServiceHandle): Route {
  let route = routes.get(host.name);
  if (!route) {
    // The id is odd, and so never 0.
    const clientId = (add(new Int32Array(host.lastClientId), 0, 2) + 1) | 0;
    const port = new SharedPort(`${host.name}:${clientId}`, () => routes.delete(host.name));
    route = { clientId, port };
    routes.set(host.name, route);
  }
  return route;
}

/** This thread's ports to calling threads, by client id. A promise stands for one that is closing. */
const ports = new Map<number, SharedPort | Promise<void>>();

/** The port that leads to a client, or else a promise that says when to ask again. */
export function portTo({ host }: ServiceHandle, clientId: number): SharedPort | Promise<void> {
  let port = ports.get(clientId);
  if (!port) {
    port = new SharedPort(`${host.name}:${clientId}`, () => {
      // Ports finish closing after the first of these callbacks, and before the second.
      const closed = new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
      ports.set(
        clientId,
        closed.then(() => void ports.delete(clientId)),
      );
    });
    ports.set(clientId, port);
  }
  return port;
}
