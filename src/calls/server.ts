// The serving thread's side of a service. It opens a connection for each caller that the listener
// accepts, and retires connections that have been idle.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { Latch } from "thread-completion";
import { clearInterval, setInterval } from "../host/timers.js";
import { createPipe } from "../transport/pipe.js";
import { postOnce } from "../transport/ports.js";
import { Connection } from "./connection.js";
import {
  CAPACITY,
  listenerOf,
  type Opening,
  portOf,
  type Request,
  type ServiceHandle,
} from "./protocol.js";

/**
 * A connection is retired after one to two such periods with no request, as its caller may be dead.
 */
const IDLE_MS = 500;

export class Server {
  readonly #stopListening: () => void;
  readonly #gate: Latch;
  readonly #connections = new Set<Connection>();
  #latest: Connection | undefined;
  #timer: NodeJS.Timeout | undefined;

  /**
   * Pass `port` if there is only one caller. Connections are then sent to the caller through that
   * port, and need no named ports.
   */
  constructor(handle: ServiceHandle, call: (request: Request) => unknown, port?: MessagePort) {
    this.#gate = Latch.from(handle.gate);
    this.#stopListening = listenerOf(handle).listen((clientId) => {
      const pairs = port ? [new MessageChannel(), new MessageChannel()] : [];
      const pipes = {
        requests: createPipe("requests", CAPACITY),
        answers: createPipe("answers", CAPACITY),
      };
      this.#admit({ ...pipes, ports: pairs.map(({ port1 }) => port1) }, call);
      const opening: Opening = { ...pipes, ports: pairs.map(({ port2 }) => port2) };
      if (port) port.postMessage(opening, opening.ports);
      else postOnce(portOf(handle, clientId), opening);
    });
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

  #admit(opening: Opening, call: (request: Request) => unknown): void {
    const connection = new Connection(opening);
    this.#connections.add(connection);
    this.#timer ??= setInterval(() => this.#sweep(), IDLE_MS).unref();
    void connection.run((request) => {
      // Throws if the service has ended since the request was sent.
      this.#gate.tryWait();
      this.#latest = connection;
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
