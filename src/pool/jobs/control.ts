// The shared memory by which a job tells its caller how far it has come, and the caller stops the job.
//
// Both change one word, each with a compare-and-swap. The job can move on to an item only while no flag
// is set in that word. So the caller who sets STOPPED learns exactly which item is the job's last, and
// may give the items after it to another thread. A job that had not started by then never will.

import { viewOf } from "../../core/memory/handle.js";
import { cas, load, store } from "../../host/atomics.js";

/** The number of steps that the job has taken, times STEP, plus the flags below. */
const STATE = 0;
/** The id of the job's thread. It is written before the job starts. */
const THREAD = 1;

/** The job must not begin another item. */
const STOPPED = 1;
/** The job must not even wait for the promise of its current item. */
const ABANDONED = 2;
/** The job has no item under way and will begin none, so its reply is on the way. */
const FINISHED = 4;
/** The first step is the job's start, and each further step begins an item. */
const STEP = 8;

export interface Progress {
  readonly hasStarted: boolean;
  /** The position, within the job, of the latest item that it has begun. It is -1 before the first. */
  readonly position: number;
  readonly hasFinished: boolean;
}

const progressIn = (state: number): Progress => ({
  hasStarted: state >= STEP,
  position: Math.max(Math.floor(state / STEP) - 2, -1),
  hasFinished: (state & FINISHED) !== 0,
});

export class Control {
  readonly buffer: SharedArrayBuffer;
  readonly #words: Int32Array;

  constructor(buffer = new SharedArrayBuffer(8)) {
    this.buffer = buffer;
    this.#words = viewOf(buffer, 0, 2);
  }

  // The job's side.

  /** Returns false if the job has been stopped, and so must do nothing. */
  start(threadId: number): boolean {
    store(this.#words, THREAD, threadId);
    return cas(this.#words, STATE, 0, STEP);
  }

  /** Moves on to the next item, which is at `position`. Returns false if the job must stop instead. */
  begin(position: number): boolean {
    return cas(this.#words, STATE, (position + 1) * STEP, (position + 2) * STEP);
  }

  /** A repeat does nothing. */
  finish(): void {
    this.#set(FINISHED);
  }

  get isAbandoned(): boolean {
    return (load(this.#words, STATE) & ABANDONED) !== 0;
  }

  // The caller's side.

  get progress(): Progress {
    return progressIn(load(this.#words, STATE));
  }

  /** It is known once the job has started. */
  get threadId(): number {
    return load(this.#words, THREAD);
  }

  /** Lets the job finish its current item and no other. Returns how far it had come at that moment. */
  stop(): Progress {
    return this.#set(STOPPED);
  }

  /** Stops the job only if it has not started. Returns whether it did. */
  withdraw(): boolean {
    return cas(this.#words, STATE, 0, STOPPED);
  }

  abandon(): void {
    this.#set(STOPPED | ABANDONED);
  }

  #set(flags: number): Progress {
    for (;;) {
      const state = load(this.#words, STATE);
      if (cas(this.#words, STATE, state, state | flags)) return progressIn(state);
    }
  }
}
