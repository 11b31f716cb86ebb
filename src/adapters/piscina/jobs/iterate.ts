// Turns work on a pool into an async iterator that starts at the first `next` and can end at any moment.

/** Work that is under way. */
export interface Feed {
  /** Whether `take` has a value. */
  readonly hasValue: boolean;
  take(): unknown;
  /** Waits until there may be a value. Gives false if there are no more, or `stop` is called. */
  wait(): Promise<boolean>;
  /** Called once, however the loop ends. */
  stop(): Promise<void>;
}

export function iterate<Value>(
  start: () => Feed,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<Value> {
  let feed: Feed | undefined;
  let stopped: Promise<void> | undefined;
  const stop = (): void => {
    stopped ??= feed?.stop();
    stopped?.catch(() => {});
  };

  async function* values(): AsyncGenerator<Value> {
    feed = start();
    signal?.addEventListener("abort", stop);
    try {
      signal?.throwIfAborted();
      while (!stopped && (await feed.wait())) {
        while (!stopped && feed.hasValue) yield feed.take() as Value;
      }
      signal?.throwIfAborted();
    } catch (error) {
      // As in `for await`, an error in closing the source does not replace this one.
      stop();
      stopped = stopped?.catch(() => {});
      throw error;
    } finally {
      signal?.removeEventListener("abort", stop);
      stop();
      await stopped;
    }
  }

  const generator = values();
  let pending = 0;
  const iterator: AsyncIterableIterator<Value> = {
    next() {
      // A value that is there need not go through the generator, which costs more than unpacking it.
      if (pending === 0 && !stopped && feed?.hasValue) {
        return Promise.resolve({ done: false, value: feed.take() as Value });
      }
      pending++;
      return generator.next().finally(() => pending--);
    },
    // A generator puts these off until a pending `next` has settled, which may be never.
    return(value) {
      stop();
      return generator.return(value);
    },
    throw(error) {
      stop();
      return generator.throw(error);
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
