// A pool does not say when it posts a task to a thread, and may post one that was taken back.
//
// Reading the task is no sign of posting, since a wrapper of `run` may copy or log it. So a sentinel, a
// buffer of one byte, goes in the task's `transferList`, and only a real posting detaches it.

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

  /** Under a wrapper that passes on no `transferList`, the reading of the task is all there is to go by. */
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

  /** A copy of `handle` to go inside the task, where it is still watched after a shallow copy. */
  watch(handle: { readonly kind: unknown }): object {
    const get = (): unknown => {
      this.#wasTaskRead = true;
      return this.#isForbidden ? UNCLONEABLE : handle.kind;
    };
    return Object.defineProperty({ ...handle }, "kind", { get, enumerable: true });
  }

  /** Makes any later posting fail, unless a wrapper has copied both the list and the whole task. */
  forbid(): void {
    this.#isForbidden = true;
    // A list with a repeat is refused.
    this.#transferList.push(this.#sentinel);
  }
}
