// Turns work on a pool into an async iterator, which starts the work at its first `next` and stops it
// however the loop ends.

import { asyncDispose } from "../host/symbols.js";

/** What `poll` gives if no value is ready. */
export const NO_VALUE = Symbol("no value");

/** The results of a map or a stream that is under way. */
export interface Results {
  /** Takes the next value if it is ready, and otherwise gives NO_VALUE. */
  poll(): unknown;
  /** Waits until a value may be ready. Gives false if there are no more, or `stop` is called. */
  wait(): Promise<boolean>;
  /** It is called once, however the loop ends. */
  stop(): Promise<void>;
}

export interface Work {
  readonly signal: AbortSignal | undefined;
  start(): Results;
  /** It is called in place of `stop` if the loop ends before the work has started. */
  cancel?(): Promise<void>;
}

/** What `poolMap` and its like return. Disposing of it ends the loop, as `return` does. */
export type PoolIterator<Value> = AsyncIterableIterator<Value> & AsyncDisposable;

const ignore = (): void => {};

/**
 * Stops the work of an iterator that was dropped without being ended, as by `Readable.pipe` when its
 * destination closes. Otherwise a stream would hold its thread for good.
 */
const dropped = /* @__PURE__ */ new FinalizationRegistry<Loop<unknown>>((loop) => {
  loop.return().catch(ignore);
});

export function iterate<Value>(work: Work): PoolIterator<Value> {
  // The running work refers to the loop and never to this object, which can therefore be collected.
  const loop = new Loop<Value>(work);
  return {
    next() {
      return loop.next(this);
    },
    return: (value?: unknown) => loop.return(value),
    throw: (error?: unknown) => loop.throw(error),
    [Symbol.asyncIterator]() {
      return this;
    },
    [asyncDispose]: async () => void (await loop.return()),
  } as PoolIterator<Value>;
}

class Loop<Value> {
  readonly #work: Work;
  readonly #generator = this.#values();
  #results: Results | undefined;
  #stopped: Promise<void> | undefined;
  /** The iterator, once for each call of `next` that is pending. It must not be collected meanwhile. */
  readonly #callers: object[] = [];

  constructor(work: Work) {
    this.#work = work;
  }

  next(iterator: object): Promise<IteratorResult<Value>> {
    // A value that is ready need not go through the generator, which is slow.
    if (this.#callers.length === 0 && !this.#stopped && this.#results) {
      try {
        const value = this.#results.poll() as Value;
        if (value !== NO_VALUE) return Promise.resolve({ done: false, value });
      } catch (error) {
        return this.throw(error);
      }
    }
    this.#callers.push(iterator);
    return this.#generator.next().finally(() => this.#callers.pop());
  }

  // A generator puts `return` and `throw` off until a pending `next` has settled, which may be never. So
  // these two stop the work first.

  async return(value?: unknown): Promise<IteratorResult<Value>> {
    const isUnstarted = !this.#results && !this.#stopped;
    this.#stop();
    const step = await this.#generator.return(value);
    if (isUnstarted) await this.#stopped;
    return step;
  }

  throw(error?: unknown): Promise<IteratorResult<Value>> {
    this.#stop();
    return this.#generator.throw(error);
  }

  readonly #stop = (): void => {
    dropped.unregister(this);
    this.#stopped ??= this.#results?.stop() ?? this.#work.cancel?.();
    this.#stopped?.catch(ignore);
  };

  async *#values(): AsyncGenerator<Value> {
    const { signal } = this.#work;
    try {
      if (signal?.aborted) throw signal.reason;
      const results = this.#work.start();
      this.#results = results;
      if (this.#callers[0]) dropped.register(this.#callers[0], this, this);
      // Starting has run the user's source, which may have aborted the signal.
      if (signal?.aborted) throw signal.reason;
      signal?.addEventListener("abort", this.#stop);
      while (!this.#stopped && (await results.wait())) {
        while (!this.#stopped) {
          const value = results.poll();
          if (value === NO_VALUE) break;
          yield value as Value;
        }
      }
      if (signal?.aborted) throw signal.reason;
    } catch (error) {
      // As in `for await`, an error in closing the source does not replace this one.
      this.#stop();
      this.#stopped = this.#stopped?.catch(ignore);
      throw error;
    } finally {
      signal?.removeEventListener("abort", this.#stop);
      this.#stop();
      await this.#stopped;
    }
  }
}
