// `for await` over a channel. This is not an async generator, because a generator's `return` would
// queue behind a pending `next`, and so take one more message.

import { TimeSlice } from "../../host/time-slice.js";
import { END } from "./end.js";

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
  const slice = new TimeSlice();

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
      if (slice.isOver) slice.pause(start);
      else start();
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
