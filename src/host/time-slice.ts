import { readClock } from "./clock.js";
import { setImmediate } from "./timers.js";

/** How long a flood may keep the event loop from turning; in looks too, for a clock that stands still. */
const TURN_MS = 2;
const TURN_LOOKS = 16_384;

/** Shares a thread between a flood of work, which awaits only promises, and its event loop. */
export class Turns {
  #endsAt = readClock() + TURN_MS;
  #looks = 0;
  #next: Promise<void> | undefined;

  get isOver(): boolean {
    return ++this.#looks > TURN_LOOKS || readClock() > this.#endsAt;
  }

  /** Resolves, for all who wait in the order in which they came, once timers and I/O have run. */
  next(): Promise<void> {
    this.#next ??= new Promise((resolve) =>
      setImmediate(() => {
        this.#next = undefined;
        this.#endsAt = readClock() + TURN_MS;
        this.#looks = 0;
        resolve();
      }),
    );
    return this.#next;
  }
}
