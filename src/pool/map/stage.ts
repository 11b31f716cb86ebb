// The worker's side of a map.

import { performance } from "node:perf_hooks";
import { Control, checkFunction, isJob, type JobTask } from "../jobs/control.js";
import {
  FULL_BYTES,
  ListReader,
  ListWriter,
  listOfThrown,
  movableIn,
  type PackedList,
  packValue,
} from "../jobs/packed-list.js";
import { mayBeMoved, moveLike } from "../workarounds/move.js";
import { createContextReader, type SharedContext } from "./context.js";

/** A batch that has taken this long was sized for quicker items, and leaves the rest to be shared. */
const OVERDUE_MS = 20;

export interface BatchWork {
  /** The position of the first item in the source. */
  readonly start: number;
  readonly items: PackedList;
  readonly context: SharedContext | undefined;
}

export interface BatchReply {
  /** Of the first items, and at least of one unless it threw or the job was stopped. */
  readonly results: PackedList;
  /** What the item after those threw. */
  readonly thrown: PackedList | undefined;
  readonly ms: number;
}

/**
 * Wraps a worker's function so that `poolMap` can call it. `fn` gets an item, its position in the
 * source, and the map's `context`, and may be async. A plain `pool.run(item)` still works: it calls
 * `fn(item, 0, undefined)`.
 */
export function stage<Item, Result, Context = undefined>(
  fn: (item: Item, index: number, context: Context) => Result,
): (item: Item) => Result {
  checkFunction(fn, "stage");
  const readContext = createContextReader();

  async function runBatch({ control: buffer, work }: JobTask<BatchWork>): Promise<unknown> {
    const control = new Control(buffer);
    if (!control.begin(0)) return;
    const context = readContext(work.context) as Context;
    const items = new ListReader(work.items);
    const results = new ListWriter();
    const startedAt = performance.now();
    const hasRoom = (): boolean =>
      results.bytes < FULL_BYTES && performance.now() - startedAt < OVERDUE_MS;
    let thrown: PackedList | undefined;
    let movedResult: object | undefined;
    try {
      do {
        let result: unknown = fn(items.read() as Item, work.start + results.count, context);
        if (typeof (result as PromiseLike<unknown>)?.then === "function") result = await result;
        if (mayBeMoved(result)) movedResult = result;
        results.add(packValue(result, "stage cannot return"));
      } while (!items.isAtEnd && hasRoom() && control.begin(items.position));
    } catch (error) {
      thrown = listOfThrown(error);
    }
    const reply: BatchReply = {
      results: results.seal(),
      thrown,
      ms: performance.now() - startedAt,
    };
    return movedResult
      ? moveLike(movedResult, reply, reply.results.entries.flatMap(movableIn))
      : reply;
  }

  return (task) =>
    isJob<BatchWork>(task, "stage")
      ? (runBatch(task) as Result)
      : fn(task, 0, undefined as Context);
}
