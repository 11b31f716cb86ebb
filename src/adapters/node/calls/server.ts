// Opens a service's door, and looks after the lines that come through it.

import { clearInterval, setInterval } from "node:timers";
import type { BroadcastChannel, MessagePort } from "node:worker_threads";
import { Latch } from "thread-completion";
import { listenTo } from "../../../host/broadcast.js";
import { Line } from "./line.js";
import type { Opening, Request, ServiceHandle } from "./protocol.js";

/** A line is retired after one to two of these without a request, since its caller may be dead. */
const IDLE_MS = 500;

export class Server {
  readonly door: BroadcastChannel | MessagePort;
  readonly #gate: Latch;
  readonly #lines = new Set<Line>();
  #latest: Line | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** `ownDoor` is for a service with one caller. It keeps the thread alive, where a named door does not. */
  constructor(
    { door, gate }: ServiceHandle,
    call: (request: Request) => unknown,
    ownDoor?: MessagePort,
  ) {
    this.#gate = Latch.from(gate);
    const admit = (opening: unknown): void => this.#admit(opening as Opening, call);
    this.door = ownDoor?.on("message", admit) ?? listenTo(door, admit);
  }

  /** For a service with one caller: whether that is blocked for an answer. */
  get isAwaited(): boolean {
    return this.#latest?.isAwaited ?? false;
  }

  /** Callers look at the gate now and then. Cutting their lines makes them look at once. */
  close(reason: unknown): void {
    this.#gate.fail(reason);
    this.door.close();
    for (const line of this.#lines) line.cut();
    this.#lines.clear();
    this.#sweep();
  }

  #admit(opening: Opening, call: (request: Request) => unknown): void {
    const line = new Line(opening);
    this.#lines.add(line);
    this.#latest = line;
    this.#timer ??= setInterval(() => this.#sweep(), IDLE_MS).unref();
    void line.run(opening.first, call);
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
