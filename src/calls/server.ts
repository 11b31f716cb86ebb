// The serving thread's side of a service. It opens a connection for each caller that the listener
// accepts, and retires connections that have been idle.

import { clearInterval, setImmediate, setInterval } from "../host/timers.js";
import { Latch } from "../primitives/public.js";
import { Connection } from "./connection.js";
import { createPipe } from "./pipe.js";
import {
  CAPACITY,
  listenerOf,
  type Opening,
  type Request,
  type ServiceHandle,
} from "./protocol.js";
import { SharedPort } from "./shared-port.js";

/**
 * A connection is retired after one to two such periods with no request, as its caller may be dead.
 */
const IDLE_MS = 500;

/**
 * A service's connections are small until it has had this many calls. Many services are made for
 * one task, and the engine is slow to free shared memory.
 */
const CALLS_WHILE_SMALL = 32;
const SMALL_CAPACITY = 1024;

export class Server {
  readonly #stopListening: () => void;
  readonly #gate: Latch;
  readonly #connections = new Set<Connection>();
  #latest: Connection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #calls = 0;

  /** `portTo` gives the port that leads to a client, or a promise while that port is closing. */
  constructor(
    handle: ServiceHandle,
    call: (request: Request) => unknown,
    portTo: (clientId: number) => SharedPort | Promise<void>,
  ) {
    this.#gate = Latch.from(handle.gate);
    this.#stopListening = listenerOf(handle).listen((clientId) => {
      const port = portTo(clientId);
      // A client that gets no reply asks again.
      if (!(port instanceof SharedPort)) return;
      const isSmall = this.#calls < CALLS_WHILE_SMALL;
      const capacity = isSmall ? SMALL_CAPACITY : CAPACITY;
      const opening: Opening = {
        requests: createPipe("requests", capacity),
        answers: createPipe("answers", capacity),
      };
      this.#admit(new Connection(opening, port, () => portTo(clientId)), isSmall, call);
      const openings = port.open<Opening>(handle.serviceId);
      openings.postMessage(opening);
      openings.close();
    }, setImmediate);
  }

  /** For a service with one caller: whether the caller is blocked waiting for an answer. */
  get isAwaited(): boolean {
    return this.#latest?.isAwaited ?? false;
  }

  /** Callers check the gate only between sleeps. Failing their connections makes them check now. */
  close(reason: unknown): void {
    this.#gate.fail(reason);
    this.#stopListening();
    for (const connection of this.#connections) connection.destroy();
    this.#connections.clear();
    this.#sweep();
  }

  #admit(connection: Connection, isSmall: boolean, call: (request: Request) => unknown): void {
    this.#connections.add(connection);
    this.#timer ??= setInterval(() => this.#sweep(), IDLE_MS).unref();
    void connection.run((request) => {
      // Throws if the service has ended since the request was sent.
      this.#gate.tryWait();
      this.#latest = connection;
      if (++this.#calls >= CALLS_WHILE_SMALL && isSmall) connection.retire();
      return call(request);
    });
  }

  #sweep(): void {
    for (const connection of this.#connections) {
      if (connection.wasUsed) connection.wasUsed = false;
      else {
        connection.retire();
        this.#connections.delete(connection);
      }
    }
    if (this.#connections.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
