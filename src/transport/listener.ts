// How any number of threads, which may block, get the attention of one host thread's event loop.
//
// A port that all of them post to would not do. Each would also get the others' messages, even after it had
// closed its end, for as long as it blocks. So a visitor draws a number, listens on a port of that name, and
// puts the number in the door, which holds one at a time. The host posts to that port and empties the
// door. Only the host does, so a visitor that dies holds nobody up.

import { add, cas, load, notify, sleep, sleepAsync, store } from "../host/atomics.js";
import { nextTurn } from "../host/event-loop.js";
import { now, sleptThrough } from "../host/time.js";

/** The number of the visitor that is next, or 0. The host sleeps on it. */
const VISITOR = 0;
/** How often the host has emptied the door. Visitors sleep on it. */
const SERVED = 1;
const LAST_NUMBER = 2;
export const DOOR_WORDS = 3;

export class Door {
  private readonly words: Int32Array;

  constructor(words: Int32Array) {
    this.words = words;
  }

  /** One that no other visitor has. It is odd, and so never 0. */
  drawNumber(): number {
    return add(this.words, LAST_NUMBER, 2) + 1;
  }

  /**
   * Knocks until `read` finds the host's reply, and returns that. In between, it yields what to `nap` on.
   * The host may serve one visit twice.
   */
  *visit<Reply>(number: number, read: () => Reply | undefined): Generator<number, Reply> {
    const { words } = this;
    for (;;) {
      // First, so that whatever the host does after the next two looks ends the nap.
      const served = load(words, SERVED);
      const reply = read();
      if (reply !== undefined) return reply;
      cas(words, VISITOR, 0, number);
      // Even if it is another's turn, since that visitor may have died before this step.
      notify(words, VISITOR);
      yield served;
    }
  }

  nap(served: number, ms: number): void {
    const time = now();
    if (sleep(this.words, SERVED, served, ms)) sleptThrough(time, ms);
  }

  /** Calls `serve` for each visitor, and keeps no thread alive. Returns the function that stops. */
  host(serve: (number: number) => void): () => void {
    const { words } = this;
    let isOpen = true;
    const look = (): void => {
      const number = load(words, VISITOR);
      if (!isOpen) return;
      if (number === 0) return void sleepAsync(words, VISITOR, 0, Infinity, look);
      try {
        serve(number);
      } finally {
        store(words, VISITOR, 0);
        add(words, SERVED, 1);
        notify(words, SERVED);
        // A port that `serve` has closed is gone only after a whole turn, and the next may have its name.
        nextTurn(() => nextTurn(look));
      }
    };
    look();
    return () => {
      isOpen = false;
      notify(words, VISITOR);
    };
  }
}
