// An iterable of either kind, which can be closed even while it is waiting for an item.

import type { Readable } from "node:stream";
import { show } from "../../object/input.js";

export type AnyIterable<Item> = Iterable<Item> | AsyncIterable<Item>;

export function checkIterable(source: unknown): void {
  const open = Object(source)[Symbol.asyncIterator] ?? Object(source)[Symbol.iterator];
  if (typeof open !== "function") {
    throw new TypeError(`source must be an iterable or an async iterable; got ${show(source)}`);
  }
}

export class Source {
  readonly #iterable: AnyIterable<unknown>;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #isAsync: boolean;
  /** One that has ended or thrown is not closed, as in `for…of`. */
  #state: "idle" | "reading" | "ended" = "idle";

  constructor(iterable: AnyIterable<unknown>) {
    const openAsync = (iterable as AsyncIterable<unknown>)[Symbol.asyncIterator];
    this.#iterable = iterable;
    this.#isAsync = !!openAsync;
    this.#iterator =
      openAsync?.call(iterable) ?? (iterable as Iterable<unknown>)[Symbol.iterator]();
  }

  /** Gives a promise only if the source is async. */
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    this.#state = "ended";
    const next = this.#iterator.next();
    if (!this.#isAsync) return this.#note(next as IteratorResult<unknown>);
    this.#state = "reading";
    return Promise.resolve(next).then(this.#note, this.#noteError);
  }

  async close(): Promise<void> {
    if (this.#state === "idle") await this.#iterator.return?.();
    else if (this.#state === "reading") {
      // A generator, which a stream's iterator is, returns only after its next item. That may be never.
      Promise.resolve(this.#iterator.return?.()).catch(() => {});
      const stream = this.#iterable as Partial<Readable>;
      if (stream.readable) stream.destroy?.();
    }
  }

  readonly #note = (next: IteratorResult<unknown>): IteratorResult<unknown> => {
    this.#state = next.done ? "ended" : "idle";
    return next;
  };

  readonly #noteError = (error: unknown): never => {
    this.#state = "ended";
    throw error;
  };
}
