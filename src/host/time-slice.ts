import { readClock } from "./clock.js";
import { setImmediate } from "./timers.js";

/**
 * How long work may keep the event loop from turning. The number of checks is limited too, in case
 * the clock stands still.
 */
const SLICE_MS = 2;
const SLICE_CHECKS = 16_384;

/** Makes work that awaits only promises, and so never lets the event loop turn, pause regularly. */
export class TimeSlice {
  #endsAt = readClock() + SLICE_MS;
  #checks = 0;
  #next: Promise<void> | undefined;

  get isOver(): boolean {
    return ++this.#checks > SLICE_CHECKS || readClock() > this.#endsAt;
  }

  /**
   * Starts a new slice once timers and I/O have run. Callers resume in the order of their calls.
   */
  next(): Promise<void> {
    this.#next ??= new Promise((resolve) =>
      setImmediate(() => {
        this.#next = undefined;
        this.#endsAt = readClock() + SLICE_MS;
        this.#checks = 0;
        resolve();
      }),
    );
    return this.#next;
  }
}
