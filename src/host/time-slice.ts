import { readClock } from "./clock.js";
import { setImmediate } from "./timers.js";

/** How long a flood may keep the event loop from turning; in checks too, for a clock that stands still. */
const SLICE_MS = 2;
const SLICE_CHECKS = 16_384;

/** Shares a thread between a flood of work, which awaits only promises, and its event loop. */
export class TimeSlice {
  #endsAt = readClock() + SLICE_MS;
  #checks = 0;
  #next: Promise<void> | undefined;

  get isOver(): boolean {
    return ++this.#checks > SLICE_CHECKS || readClock() > this.#endsAt;
  }

  /** Resolves, for all who wait in the order in which they came, once timers and I/O have run. */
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
