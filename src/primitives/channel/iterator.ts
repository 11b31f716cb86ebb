// `for await` over a channel. This is not an async generator, because a generator's `return` would
// queue behind a pending `next`, and so take one more message.

import { nextTurn } from "../../host/event-loop.js";
import { now } from "../../host/time.js";
import { END } from "./end.js";

/**
 * How long a flood of messages may keep the event loop from turning. Their number is limited too,
 * in case the clock stands still.
 */
const TURN_MS = 4;
const TURN_MESSAGES = 16_384;

/**
 * Starts a receive that gives a message or END. If the receive has to wait, the result is a
 * function that ends it with END.
 */
export type Receive = (
  resolve: (message: unknown) => void,
  reject: (error: unknown) => void,
) => (() => void) | undefined;

/** `stopTaking` is called before the receives are ended, and must keep them all from taking. */
export function iterate<T>(receive: Receive, stopTaking?: () => void): AsyncIterableIterator<T> {
  const cancels = new Set<() => void>();
  let isOver = false;
  /** The calls of `next` that wait for the event loop to turn. */
  let held: (() => void)[] | undefined;
  let turnAt = now() + TURN_MS;
  let messages = 0;

  function release(): void {
    const starts = held ?? [];
    held = undefined;
    turnAt = now() + TURN_MS;
    messages = 0;
    for (const start of starts) start();
  }

  const next = (): Promise<IteratorResult<T>> =>
    new Promise((resolve, reject) => {
      let cancel: (() => void) | undefined;
      const deliver = (value: unknown): void => {
        if (cancel) cancels.delete(cancel);
        resolve(
          value === END ? { done: true, value: undefined } : { done: false, value: value as T },
        );
      };
      const start = (): void => {
        cancel = isOver ? void deliver(END) : receive(deliver, reject);
        if (cancel) cancels.add(cancel);
      };
      if (held) held.push(start);
      else if (++messages < TURN_MESSAGES && now() < turnAt) start();
      else {
        held = [start];
        nextTurn(release);
      }
    });

  return {
    next,
    async return(value?: unknown) {
      isOver = true;
      // Ending one receive lets the others poll, and a message may have come since they last did.
      stopTaking?.();
      for (const cancel of [...cancels].reverse()) cancel();
      return { done: true, value };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
