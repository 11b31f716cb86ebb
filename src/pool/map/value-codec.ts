// How a stage reads the items of one batch of `poolMap`, and writes their results.

import { weigh } from "../../codec/weight.js";
import {
  FULL_BYTES,
  ListReader,
  ListWriter,
  movableIn,
  type PackedList,
  packValue,
} from "../map/value-list.js";
import { mayBeMoved, moveLike } from "../workarounds/move.js";
import type { BatchCodec, BatchReply } from "./protocol.js";

export class ValueCodec implements BatchCodec {
  readonly fullBytes = FULL_BYTES;
  readonly #items: ListReader;
  readonly #results = new ListWriter();
  /** A result that the pool's `move` has made, if there has been one. */
  #movedResult: object | undefined;
  readonly #lists: PackedList[] = [];

  constructor(items: PackedList) {
    this.#items = new ListReader(items);
    // Shared memory weighs something only the first time. The caller has counted what came with the
    // items, so a result that only passes it back must not fill the batch.
    for (const entry of items.entries) if (typeof entry === "object") weigh(entry.attachments);
  }

  get bytes(): number {
    return this.#results.bytes;
  }

  readItem(): unknown {
    return this.#items.read();
  }

  addResult(result: unknown): void {
    this.#results.add(packValue(result, "stage cannot return"));
    if (mayBeMoved(result)) this.#movedResult = result;
  }

  takeResults(): PackedList {
    const list = this.#results.seal();
    this.#lists.push(list);
    return list;
  }

  wrapReply(reply: BatchReply): unknown {
    if (!this.#movedResult) return reply;
    const moved = this.#lists.flatMap(({ entries }) => entries.flatMap(movableIn));
    return moveLike(this.#movedResult, reply, moved);
  }
}
