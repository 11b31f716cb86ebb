// Reads a user's source, which may be an iterable of either kind, and closes it even while it is
// waiting for its next item.

import type { Interface } from "node:readline";
import type { Readable } from "node:stream";
import { builtin } from "./modules.js";
import { typeOf } from "./types.js";

export type AnyIterable = Iterable<unknown> | AsyncIterable<unknown>;
export type Step = IteratorResult<unknown>;

export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

/** Whether `source` was made by `readline.createInterface`. */
export const isReadline = (source: unknown): source is Interface =>
  typeof Object(source).getCursorPos === "function";

/** A web stream's own iterator would end the stream only after a pending read, which may be never. */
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

/**
 * A Node stream's own iterator has the same fault, and also does nothing on `return` if it never started.
 * So this ends the stream through `pipeline`. A bare `destroy()` of a server's request would end its
 * socket too, and the server could then no longer answer.
 */
function endNodeStream(stream: Readable): Promise<void> {
  const { pipeline, PassThrough } = builtin("stream") as typeof import("node:stream");
  const sink = pipeline(stream, new PassThrough({ objectMode: true }), () => {});
  return new Promise((resolve) => sink.destroy().once("close", resolve));
}

export class Source {
  readonly #iterable: AnyIterable;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #isAsync: boolean;
  /** A source that has ended or thrown is not closed, as in `for…of`. */
  #state: "idle" | "reading" | "ended" = "idle";
  #isClosed = false;

  constructor(iterable: AnyIterable) {
    const openAsync = (iterable as AsyncIterable<unknown>)[Symbol.asyncIterator];
    this.#iterable = iterable;
    this.#isAsync = !!openAsync;
    this.#iterator =
      typeOf(iterable) === "ReadableStream"
        ? iterateWebStream(iterable as unknown as ReadableStream)
        : (openAsync?.call(iterable) ?? (iterable as Iterable<unknown>)[Symbol.iterator]());
  }

  /** Gives a promise only if the item is not there yet. */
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

  /** A repeat does nothing. */
  async close(): Promise<void> {
    if (this.#state === "ended" || this.#isClosed) return;
    this.#isClosed = true;
    const isReading = this.#state === "reading";
    try {
      const closed = Promise.resolve(this.#iterator.return?.());
      // A generator that is waiting returns only after its next item, which may never come.
      if (isReading) closed.catch(() => {});
      else await closed;
    } finally {
      const stream = this.#iterable as Readable;
      if (stream.readable && typeof stream.pipe === "function") await endNodeStream(stream);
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
