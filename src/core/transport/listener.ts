// A listener lets any number of client threads, which may block, get the attention of the listening
// thread's event loop.
//
// One port that all clients post to would not do. Each client would also collect the others'
// messages for as long as it blocks, even after closing its end. So a client draws an id, opens a
// port named after the id, and writes the id into a shared word that holds one id at a time. The
// listening thread posts its reply to that port and clears the word. A client never has to clear
// the word, so a client that dies holds nobody up.

import { add, cas, load, notify, sleep, sleepAsync, store } from "../../host/atomics.js";
import { nextTurn } from "../../host/event-loop.js";
import { now, sleptThrough } from "../../host/time.js";

/** The id of the next client to accept, or 0. The listening thread sleeps on this word. */
const NEXT_CLIENT = 0;
/** How many times the listening thread has cleared NEXT_CLIENT. Clients sleep on this word. */
const ACCEPTED = 1;
const LAST_ID = 2;
export const LISTENER_WORDS = 3;

/**
 * A port that was closed for one client is gone only after a whole turn of the event loop, and the
 * next client's port may have the same name.
 */
const untilPortsHaveClosed = (resume: () => void): void => nextTurn(() => nextTurn(resume));

export class Listener {
  private readonly words: Int32Array;

  constructor(words: Int32Array) {
    this.words = words;
  }

  /** Returns an id that no other client has. It is odd, and so never 0. */
  newClientId(): number {
    return add(this.words, LAST_ID, 2) + 1;
  }

  /**
   * Keeps asking to be accepted until `read` finds the listening thread's reply, and returns the
   * reply. Between attempts it yields a value for the caller to pass to `sleep`. The listening
   * thread may accept the same client twice.
   */
  *connect<Reply>(clientId: number, read: () => Reply | undefined): Generator<number, Reply> {
    const { words } = this;
    for (;;) {
      // The count is read first. If the listening thread replies or clears NEXT_CLIENT after the
      // two checks below, the count has changed, and the client does not sleep on.
      const accepted = load(words, ACCEPTED);
      const reply = read();
      if (reply !== undefined) return reply;
      cas(words, NEXT_CLIENT, 0, clientId);
      // Notify even if another client's id is in the word, since that client may have died before
      // it could notify.
      notify(words, NEXT_CLIENT);
      yield accepted;
    }
  }

  sleep(accepted: number, ms: number): void {
    const time = now();
    if (sleep(this.words, ACCEPTED, accepted, ms)) sleptThrough(time, ms);
  }

  /**
   * Calls `serve` for each client, and keeps no thread alive. Returns a function that stops.
   * `pause` lets the event loop turn between two clients.
   */
  listen(serve: (clientId: number) => void, pause = untilPortsHaveClosed): () => void {
    const { words } = this;
    let isOpen = true;
    const acceptNext = (): void => {
      const clientId = load(words, NEXT_CLIENT);
      if (!isOpen) return;
      if (clientId === 0) return void sleepAsync(words, NEXT_CLIENT, 0, Infinity, acceptNext);
      try {
        serve(clientId);
      } finally {
        store(words, NEXT_CLIENT, 0);
        add(words, ACCEPTED, 1);
        notify(words, ACCEPTED);
        pause(acceptNext);
      }
    };
    acceptNext();
    return () => {
      isOpen = false;
      notify(words, NEXT_CLIENT);
    };
  }
}
