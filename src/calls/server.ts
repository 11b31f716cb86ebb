// Opens a service's door, and looks after the lines that come through it.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { Latch } from "thread-completion";
import { clearInterval, setInterval } from "../host/timers.js";
import { createPipe } from "../transport/pipe.js";
import { postOnce } from "../transport/ports.js";
import { Line } from "./connection.js";
import {
  CAPACITY,
  doorOf,
  type Opening,
  portOf,
  type Request,
  type ServiceHandle,
} from "./protocol.js";

/** A line is retired after one to two of these without a request, since its caller may be dead. */
const IDLE_MS = 500;

export class Server {
  readonly #closeDoor: () => void;
  readonly #gate: Latch;
  readonly #lines = new Set<Line>();
  #latest: Line | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** `port` leads to the only caller, if there is just one, and lets its lines do without named ports. */
  constructor(handle: ServiceHandle, call: (request: Request) => unknown, port?: MessagePort) {
    this.#gate = Latch.from(handle.gate);
    this.#closeDoor = doorOf(handle).host((number) => {
      const pairs = port ? [new MessageChannel(), new MessageChannel()] : [];
      const pipes = {
        requests: createPipe("requests", CAPACITY),
        answers: createPipe("answers", CAPACITY),
      };
      this.#admit({ ...pipes, ports: pairs.map(({ port1 }) => port1) }, call);
      const opening: Opening = { ...pipes, ports: pairs.map(({ port2 }) => port2) };
      if (port) port.postMessage(opening, opening.ports);
      else postOnce(portOf(handle, number), opening);
    });
  }

  /** For a service with one caller: whether that is blocked for an answer. */
  get isAwaited(): boolean {
    return this.#latest?.isAwaited ?? false;
  }

  /** Callers look at the gate now and then. Cutting their lines makes them look at once. */
  close(reason: unknown): void {
    this.#gate.fail(reason);
    this.#closeDoor();
    for (const line of this.#lines) line.cut();
    this.#lines.clear();
    this.#sweep();
  }

  #admit(opening: Opening, call: (request: Request) => unknown): void {
    const line = new Line(opening);
    this.#lines.add(line);
    this.#timer ??= setInterval(() => this.#sweep(), IDLE_MS).unref();
    void line.run((request) => {
      // Throws if the service has ended since the request was sent.
      this.#gate.tryWait();
      this.#latest = line;
      return call(request);
    });
  }

  #sweep(): void {
    for (const line of this.#lines) {
      if (line.wasUsed) line.wasUsed = false;
      else {
        line.retire();
        this.#lines.delete(line);
      }
    }
    if (this.#lines.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
