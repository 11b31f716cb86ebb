import { readClock } from "./clock.js";
import { nextTurn } from "./event-loop.js";

/**
 * How long work may keep the event loop from turning. The number of checks is limited too, in case
 * the clock stands still.
 */
const SLICE_MS = 4;
const SLICE_CHECKS = 16_384;

/** Makes work that awaits only promises, and so never lets the event loop turn, pause regularly. */
export class TimeSlice {
  #endsAt = readClock() + SLICE_MS;
  #checks = 0;
  readonly #paused: (() => void)[] = [];

  /** Once this is true, it stays true until the next slice has begun. */
  get isOver(): boolean {
    return ++this.#checks >= SLICE_CHECKS || readClock() >= this.#endsAt;
  }

  /** Begins a new slice once timers and I/O have run. Callers resume in the order of their calls. */
  pause(resume: () => void): void {
    if (this.#paused.push(resume) > 1) return;
    nextTurn(() => {
      this.#endsAt = readClock() + SLICE_MS;
      this.#checks = 0;
      for (const resume of this.#paused.splice(0)) resume();
    });
  }

  /** The same as `pause`, with a promise. */
  next(): Promise<void> {
    return new Promise((resume) => this.pause(resume));
  }
}
