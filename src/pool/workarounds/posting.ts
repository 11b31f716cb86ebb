// A pool does not say when it posts a task to a thread, and it may post a task that was cancelled.
//
// That somebody reads the task does not prove that it was posted, since a wrapper of `run` may copy or
// log it. So a sentinel, which is a buffer of one byte, goes into the task's `transferList`. Only a real
// `postMessage` detaches that buffer.

/** Structured clone refuses a function, so a task that holds this cannot be posted. */
export const UNCLONEABLE = (): void => {};

export class Posting {
  #sentinel = new ArrayBuffer(1);
  readonly #usedSentinels: unknown[] = [];
  readonly #transferList: object[];
  #wasListTaken = false;
  #wasTaskRead = false;
  #isForbidden = false;

  constructor(moved: readonly object[]) {
    // A wrapper that retries posts the list again, and a detached buffer would be refused.
    const get = (): object => {
      if (this.#sentinel.byteLength === 0) {
        this.#usedSentinels.push(this.#sentinel);
        this.#sentinel = new ArrayBuffer(1);
      }
      return this.#sentinel;
    };
    this.#transferList = Object.defineProperty([...moved], moved.length, { get, enumerable: true });
  }

  /** Whether the sentinel has gone to a thread. */
  get isCertain(): boolean {
    return this.#usedSentinels.length > 0 || this.#sentinel.byteLength === 0;
  }

  /**
   * Whether the task has probably gone to a thread. If a wrapper of `run` does not pass the
   * `transferList` on, the only sign is that the task has been read.
   */
  get hasHappened(): boolean {
    return this.isCertain || (this.#wasTaskRead && !this.#wasListTaken);
  }

  /** Call it only when the pool, or a wrapper, asks for the list. */
  takeTransferList(): object[] {
    this.#wasListTaken = true;
    return this.#transferList;
  }

  /** Whether a `transferList` is this one, or a copy of it. */
  isIn(transferList: unknown): boolean {
    const isSentinel = (one: unknown) =>
      one === this.#sentinel || this.#usedSentinels.includes(one);
    return Array.isArray(transferList) && transferList.some(isSentinel);
  }

  /**
   * Makes a copy of `handle` that notices when it is read. It lies one level down in the task, so it
   * still does after a wrapper has made a shallow copy of the task.
   */
  instrument(handle: { readonly kind: unknown }): object {
    const get = (): unknown => {
      this.#wasTaskRead = true;
      return this.#isForbidden ? UNCLONEABLE : handle.kind;
    };
    return Object.defineProperty({ ...handle }, "kind", { get, enumerable: true });
  }

  /** Makes any later posting fail, unless a wrapper has copied both the list and the whole task. */
  forbid(): void {
    this.#isForbidden = true;
    // `postMessage` refuses a list that holds the same buffer twice.
    this.#transferList.push(this.#sentinel);
  }
}
