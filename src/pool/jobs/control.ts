// A job is a task that only `stage` or `producer` understands. Two shared words go with it, by which
// the caller asks it to stop, and it tells how far it has come.
//
// A job says that it has started and then checks for the request. The caller makes the request and then
// checks whether it has started. So a job that was not seen to start will never do any work.

import { load, store } from "../../host/atomics.js";
import { viewOf } from "../../memory/handle.js";

/** The name of the function that a worker's export must be wrapped in. */
export type Wrapper = "stage" | "producer";

/** What `pool.run` is given. A wrapper of `run` may copy it, or add to it. */
export interface JobTask<Work> {
  readonly threadCompletionJob: Wrapper;
  readonly control: SharedArrayBuffer;
  readonly work: Work;
}

const STOP = 0;
/** 0 until the job starts, and then one more than the position of the item that it is on. */
const PROGRESS = 1;

export class Control {
  readonly buffer: SharedArrayBuffer;
  readonly #words: Int32Array;

  constructor(buffer = new SharedArrayBuffer(8)) {
    this.buffer = buffer;
    this.#words = viewOf(buffer, 0, 2);
  }

  /** The position of the item that the job is on, or -1 if it has not started. */
  get position(): number {
    return load(this.#words, PROGRESS) - 1;
  }

  get isStopped(): boolean {
    return load(this.#words, STOP) === 1;
  }

  /** Moves on to an item. Returns false if the job must stop instead. */
  begin(position: number): boolean {
    store(this.#words, PROGRESS, position + 1);
    return !this.isStopped;
  }

  /** Returns whether the job had started. */
  stop(): boolean {
    store(this.#words, STOP, 1);
    return this.position >= 0;
  }
}

/** Tells a job from a plain task, and throws if it is a job for the other wrapper. */
export function isJob<Work>(task: unknown, wrapper: Wrapper): task is JobTask<Work> {
  const wanted = (task as JobTask<Work> | undefined)?.threadCompletionJob;
  if (wanted && wanted !== wrapper) throw new TypeError(`It is wrapped in ${wrapper}()`);
  return wanted === wrapper;
}

export function checkFunction(fn: unknown, wrapper: Wrapper): void {
  if (typeof fn !== "function")
    throw new TypeError(`${wrapper} needs a function; got ${typeof fn}`);
}
