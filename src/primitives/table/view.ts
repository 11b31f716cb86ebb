// A view is a reader's hold on one load. It reads that load in place, as a lookup does, and asks the
// store whether the load was intact before it gives any answer. Where a lookup would start again on a
// newer load, a view throws.

import { peek } from "../../host/atomics.js";
import { decodeKey, encodeKey, isKey, type Key, notKeyError } from "./key.js";
import { type Load, valueIn } from "./lookup.js";
import { WORDS_PER_SLOT } from "./memory.js";

export class TableView implements ReadonlyMap<Key, unknown> {
  readonly #load: Load;
  readonly #label: string;

  constructor(load: Load, label: string) {
    this.#load = load;
    this.#label = label;
  }

  get size(): number {
    return this.#confirmed(this.#load.size);
  }

  has(key: Key): boolean {
    return this.#confirmed(this.#find(key) !== 0);
  }

  get(key: Key): unknown {
    const entry = this.#confirmed(this.#load.copyEntry(this.#find(key)));
    return entry && valueIn(entry);
  }

  keys(): MapIterator<Key> {
    return this.#iterate(decodeKey, true);
  }

  values(): MapIterator<unknown> {
    return this.#iterate(valueIn);
  }

  entries(): MapIterator<[Key, unknown]> {
    return this.#iterate((entry) => [decodeKey(entry), valueIn(entry)]);
  }

  [Symbol.iterator](): MapIterator<[Key, unknown]> {
    return this.entries();
  }

  /**
   * This is an own property so that sending a view to another thread is refused, as it is for any object
   * that holds a function. Otherwise the view would arrive as an empty object.
   */
  readonly forEach = (action: (value: unknown, key: Key, view: this) => void, self?: unknown) => {
    for (const [key, value] of this) action.call(self, value, key, this);
  };

  #find(key: Key): number {
    if (!isKey(key)) throw notKeyError(this.#label, key);
    return this.#load.index.find(encodeKey(key));
  }

  /**
   * Goes through the slots of the index, which leads to each key once. It is no generator, because
   * one that has thrown says "done" from then on.
   */
  #iterate<Item>(decode: (entry: Int32Array) => Item, isKeyOnly = false): MapIterator<Item> {
    const { words, start } = this.#confirmed(this.#load.index);
    let slot = start;
    const next = (): IteratorResult<Item, undefined> => {
      let at = 0;
      for (; at === 0 && slot < words.length; slot += WORDS_PER_SLOT) at = peek(words, slot);
      const entry = this.#confirmed(this.#load.copyEntry(at, isKeyOnly));
      return entry ? { done: false, value: decode(entry) } : { done: true, value: undefined };
    };
    // The parent of the built-in iterators makes this one iterable, and gives it the host's helpers.
    const parent = Object.getPrototypeOf(Object.getPrototypeOf([].keys()));
    return Object.assign(Object.create(parent), { next });
  }

  /** Returns what has just been read, once it is sure that it came from this view's load. */
  #confirmed<Answer>(answer: Answer): Answer {
    if (this.#load.isIntact()) return answer;
    const message =
      `This view of ${this.#label} has expired, because a second reload has begun since its ` +
      "own load; call view() again";
    throw Object.assign(new Error(message), { code: "ERR_TABLE_VIEW_EXPIRED" });
  }
}
