// Reads the user's source, which may be an iterable of either kind, and closes it even while it is
// waiting for its next item.

import type { Interface } from "node:readline";
import type { Readable } from "node:stream";
import { show } from "../../core/object/input.js";
import { typeOf } from "../../host/types.js";

export type AnyIterable = Iterable<unknown> | AsyncIterable<unknown>;
export type Step = IteratorResult<unknown>;

export interface ItemSource {
  /** Gives a promise only if the item is not there yet. */
  next(): Step | Promise<Step>;
  close(): Promise<void>;
}

export function checkIterable(source: unknown): void {
  const open = Object(source)[Symbol.asyncIterator] ?? Object(source)[Symbol.iterator];
  if (typeof open !== "function") {
    throw new TypeError(`source must be an iterable or an async iterable; got ${show(source)}`);
  }
}

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

/** Whether `source` was made by `readline.createInterface`. */
export const isReadline = (source: unknown): source is Interface =>
  typeof Object(source).getCursorPos === "function";

/** A web stream's own iterator would cancel the stream only after a pending read, which may be never. */
function iterateWebStream(stream: ReadableStream): AsyncIterator<unknown> {
  const reader = stream.getReader();
  return {
    async next() {
      let step: Step | undefined;
      try {
        step = (await reader.read()) as Step;
        return step;
      } finally {
        if (!step || step.done) reader.releaseLock();
      }
    },
    async return() {
      const cancelled = reader.cancel();
      reader.releaseLock();
      await cancelled;
      return { done: true, value: undefined };
    },
  };
}

export class Source implements ItemSource {
  readonly #iterable: AnyIterable;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #isAsync: boolean;
  /** A source that has ended or thrown is not closed, as in `for…of`. */
  #state: "idle" | "reading" | "ended" = "idle";

  constructor(iterable: AnyIterable) {
    const openAsync = (iterable as AsyncIterable<unknown>)[Symbol.asyncIterator];
    this.#iterable = iterable;
    this.#isAsync = !!openAsync;
    this.#iterator =
      typeOf(iterable) === "ReadableStream"
        ? iterateWebStream(iterable as unknown as ReadableStream)
        : (openAsync?.call(iterable) ?? (iterable as Iterable<unknown>)[Symbol.iterator]());
  }

  next(): Step | Promise<Step> {
    // It stays so if the iterator throws.
    this.#state = "ended";
    const next = this.#iterator.next();
    if (this.#isAsync) {
      this.#state = "reading";
      return Promise.resolve(next).then(this.#note, this.#noteError);
    }
    const step = this.#note(next as Step);
    if (step.done || !isThenable(step.value)) return step;
    return Promise.resolve(step.value).then((value) => ({ done: false, value }));
  }

  async close(): Promise<void> {
    if (this.#state === "ended") return;
    const isReading = this.#state === "reading";
    try {
      const closed = Promise.resolve(this.#iterator.return?.());
      // A generator that is waiting returns only after its next item, which may never come.
      if (isReading) closed.catch(() => {});
      else await closed;
    } finally {
      // A stream's iterator is such a generator, and also does nothing on `return` if it never started.
      const stream = this.#iterable as Partial<Readable>;
      if (stream.readable) stream.destroy?.();
      if (isReadline(this.#iterable)) this.#iterable.close();
    }
  }

  readonly #note = (step: Step): Step => {
    this.#state = step.done ? "ended" : "idle";
    return step;
  };

  readonly #noteError = (error: unknown): never => {
    this.#state = "ended";
    throw error;
  };
}

/** Closes the source of a loop that has ended before its first item. */
export const closeUnread = async (source: AnyIterable): Promise<void> => new Source(source).close();
