// TimeSlice work on a pool into an async iterator that starts at the first `next` and can end at any moment.

/** Work that is under way. */
export interface Results {
  /** Whether `take` has a value. */
  readonly hasValue: boolean;
  take(): unknown;
  /** Waits until there may be a value. Gives false if there are no more, or `stop` is called. */
  wait(): Promise<boolean>;
  /** Called once, however the loop ends. */
  stop(): Promise<void>;
}

export class ResultIterator<Value> implements AsyncIterableIterator<Value> {
  readonly #signal: AbortSignal | undefined;
  readonly #generator: AsyncGenerator<Value>;
  #results: Results | undefined;
  #stopped: Promise<void> | undefined;
  /** How many calls of `next` are with the generator. */
  #pending = 0;

  constructor(start: () => Results, signal: AbortSignal | undefined) {
    this.#signal = signal;
    this.#generator = this.#values(start);
  }

  next(): Promise<IteratorResult<Value>> {
    // A value that is there need not go through the generator, which is slow.
    if (this.#pending === 0 && !this.#stopped && this.#results?.hasValue) {
      return Promise.resolve({ done: false, value: this.#results.take() as Value });
    }
    this.#pending++;
    return this.#generator.next().finally(() => this.#pending--);
  }

  // A generator puts these two off until a pending `next` has settled, which may be never.

  return(value?: unknown): Promise<IteratorResult<Value>> {
    this.#stop();
    return this.#generator.return(value);
  }

  throw(error?: unknown): Promise<IteratorResult<Value>> {
    this.#stop();
    return this.#generator.throw(error);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  readonly #stop = (): void => {
    this.#stopped ??= this.#results?.stop();
    this.#stopped?.catch(() => {});
  };

  async *#values(start: () => Results): AsyncGenerator<Value> {
    const results = start();
    this.#results = results;
    this.#signal?.addEventListener("abort", this.#stop);
    try {
      this.#signal?.throwIfAborted();
      while (!this.#stopped && (await results.wait())) {
        while (!this.#stopped && results.hasValue) yield results.take() as Value;
      }
      this.#signal?.throwIfAborted();
    } catch (error) {
      // As in `for await`, an error in closing the source does not replace this one.
      this.#stop();
      this.#stopped = this.#stopped?.catch(() => {});
      throw error;
    } finally {
      this.#signal?.removeEventListener("abort", this.#stop);
      this.#stop();
      await this.#stopped;
    }
  }
}
