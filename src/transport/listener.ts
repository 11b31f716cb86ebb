// How any number of threads, which may block, get the attention of one host thread's event loop.
//
// A port that all of them post to would not do. Each would also get the others' messages, even after it had
// closed its end, for as long as it blocks. So a client draws a number, listens on a port of that name, and
// puts the number in the listener, which holds one at a time. The host posts to that port and empties the
// listener. Only the host does, so a client that dies holds nobody up.

import { add, cas, load, notify, sleep, sleepAsync, store } from "../host/atomics.js";
import { nextTurn } from "../host/event-loop.js";
import { now, sleptThrough } from "../host/time.js";

/** The number of the client that is next, or 0. The host sleeps on it. */
const NEXT_CLIENT = 0;
/** How often the host has emptied the listener. Visitors sleep on it. */
const ACCEPTED = 1;
const LAST_ID = 2;
export const LISTENER_WORDS = 3;

export class Listener {
  private readonly words: Int32Array;

  constructor(words: Int32Array) {
    this.words = words;
  }

  /** One that no other client has. It is odd, and so never 0. */
  newClientId(): number {
    return add(this.words, LAST_ID, 2) + 1;
  }

  /**
   * Knocks until `read` finds the host's reply, and returns that. In between, it yields what to `sleep` on.
   * The host may serve one connect twice.
   */
  *connect<Reply>(clientId: number, read: () => Reply | undefined): Generator<number, Reply> {
    const { words } = this;
    for (;;) {
      // First, so that whatever the host does after the next two looks ends the sleep.
      const accepted = load(words, ACCEPTED);
      const reply = read();
      if (reply !== undefined) return reply;
      cas(words, NEXT_CLIENT, 0, clientId);
      // Even if it is another's turn, since that client may have died before this step.
      notify(words, NEXT_CLIENT);
      yield accepted;
    }
  }

  sleep(accepted: number, ms: number): void {
    const time = now();
    if (sleep(this.words, ACCEPTED, accepted, ms)) sleptThrough(time, ms);
  }

  /** Calls `serve` for each client, and keeps no thread alive. Returns the function that stops. */
  listen(serve: (clientId: number) => void): () => void {
    const { words } = this;
    let isOpen = true;
    const look = (): void => {
      const clientId = load(words, NEXT_CLIENT);
      if (!isOpen) return;
      if (clientId === 0) return void sleepAsync(words, NEXT_CLIENT, 0, Infinity, look);
      try {
        serve(clientId);
      } finally {
        store(words, NEXT_CLIENT, 0);
        add(words, ACCEPTED, 1);
        notify(words, ACCEPTED);
        // A port that `serve` has closed is gone only after a whole turn, and the next may have its name.
        nextTurn(() => nextTurn(look));
      }
    };
    look();
    return () => {
      isOpen = false;
      notify(words, NEXT_CLIENT);
    };
  }
}
