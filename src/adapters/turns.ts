import { setImmediate } from "node:timers";
import { readClock } from "../host/clock.js";

/** How long a flood may keep the event loop from turning. */
const TURN_MS = 2;

/** Shares a thread between a flood of work, which awaits only promises, and its event loop. */
export class Turns {
  #endsAt = readClock() + TURN_MS;
  #next: Promise<void> | undefined;

  get isOver(): boolean {
    return readClock() > this.#endsAt;
  }

  /** Resolves, for all who wait in the order in which they came, once timers and I/O have run. */
  next(): Promise<void> {
    this.#next ??= new Promise((resolve) =>
      setImmediate(() => {
        this.#next = undefined;
        this.#endsAt = readClock() + TURN_MS;
        resolve();
      }),
    );
    return this.#next;
  }
}
