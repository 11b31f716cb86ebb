// A pool does not say when it posts a task to a thread, and may post one that was taken back.
//
// Reading the task is no sign of posting, since a wrapper of `run` may copy or log it. So a ticket, a
// buffer of one byte, goes in the task's `transferList`, and only a real posting detaches it.

export const UNCLONEABLE = (): void => {};

export class Posting {
  #ticket = new ArrayBuffer(1);
  readonly #usedTickets: unknown[] = [];
  readonly #transferList: object[];
  #wasListTaken = false;
  #wasTaskRead = false;
  #isForbidden = false;

  constructor(moved: readonly object[]) {
    // A wrapper that retries posts the list again, and a detached buffer would be refused.
    const get = (): object => {
      if (this.#ticket.byteLength === 0) {
        this.#usedTickets.push(this.#ticket);
        this.#ticket = new ArrayBuffer(1);
      }
      return this.#ticket;
    };
    this.#transferList = Object.defineProperty([...moved], moved.length, { get, enumerable: true });
  }

  /** Whether the ticket has gone to a thread. */
  get isCertain(): boolean {
    return this.#usedTickets.length > 0 || this.#ticket.byteLength === 0;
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
    const isTicket = (one: unknown) => one === this.#ticket || this.#usedTickets.includes(one);
    return Array.isArray(transferList) && transferList.some(isTicket);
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
    this.#transferList.push(this.#ticket);
  }
}
