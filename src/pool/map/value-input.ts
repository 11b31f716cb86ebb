// The format of `poolMap`, whose items and results may be any values that can be cloned.

import {
  bytesOf,
  FULL_BYTES,
  firstOf,
  ListReader,
  ListWriter,
  type PackedList,
  packValue,
  partsToMove,
  split,
} from "../map/value-list.js";
import type { Collector, Format, Items, ItemsMessage } from "./input.js";

class Values implements Items {
  readonly count: number;
  readonly bytes: number;
  readonly #list: PackedList;
  #isMoved = false;

  constructor(list: PackedList) {
    this.count = list.entries.length;
    this.bytes = list.bytes;
    this.#list = list;
  }

  split(count: number): [Items, Items] {
    const [first, others] = split(this.#list, count);
    return [new Values(first), new Values(others)];
  }

  first(): unknown {
    return this.#isMoved ? undefined : firstOf(this.#list);
  }

  toMessage(keepsCopy: boolean): ItemsMessage {
    const moved = partsToMove(this.#list, keepsCopy);
    this.#isMoved = moved.length > 0;
    // The frames may be a view, and posting a view would copy the whole of its buffer.
    const items = { ...this.#list, frames: this.#list.frames.slice() };
    return { items, moved, isOnlyCopy: this.#isMoved };
  }
}

class ValueCollector implements Collector {
  readonly #writer = new ListWriter();
  readonly #handOver: (items: Items) => void;

  constructor(handOver: (items: Items) => void) {
    this.#handOver = handOver;
  }

  get count(): number {
    return this.#writer.count;
  }

  add(item: unknown): void {
    const packed = packValue(item, "poolMap cannot send");
    // A large item gets a batch to itself, since only the first item of a batch can be moved.
    if (bytesOf(packed.entry) >= FULL_BYTES) this.flush();
    this.#writer.add(packed);
    if (this.#writer.bytes >= FULL_BYTES) this.flush();
  }

  flush(): void {
    if (this.count > 0) this.#handOver(new Values(this.#writer.seal()));
  }
}

export const VALUES: Format = {
  fullBytes: FULL_BYTES,
  gatherMs: 0,
  createCollector: (handOver) => new ValueCollector(handOver),
  readResults: (results) => new ListReader(results as PackedList),
};
