import { setImmediate } from "node:timers";
import { readClock } from "../host/clock.js";

/** How long calls may keep the event loop from turning. */
const TURN_MS = 2;

/** Shares a thread between its callers and its event loop. One serves all of the thread's services. */
class Turns {
  #endsAt = 0;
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

export const turns = /* @__PURE__ */ new Turns();
