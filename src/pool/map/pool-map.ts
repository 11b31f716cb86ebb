import type { Cloned } from "thread-completion";
import { checkInteger, checkOptional } from "../../object/input.js";
import { ResultIterator } from "../jobs/results.js";
import { checkThreadPool } from "../jobs/runner.js";
import { checkTaskOptions } from "../options.js";
import type { Pool } from "../pool.js";
import { Mapping, type PoolMapOptions } from "./mapping.js";
import { checkIterable } from "./source.js";

/**
 * Calls a worker's function, which `stage` has wrapped, for each item of `source`, on all the threads of
 * a pool. Yields the results in the source's order. It starts at the first `next()`, sends the items in
 * batches that it sizes itself, and reads only a bounded way ahead of the consumer.
 *
 * If an item fails, the results before it are yielded, and then its error is thrown, with the item's
 * position as `itemIndex`. However the loop ends, the source is closed and the pool stays usable.
 */
export function poolMap<Item, Result>(
  pool: Pool<Item, Result>,
  source: Iterable<Item> | AsyncIterable<Item>,
  options: PoolMapOptions = {},
): AsyncIterableIterator<Cloned<Result>> {
  checkThreadPool(pool, "poolMap");
  checkIterable(source);
  checkTaskOptions(options, ["ordered", "context", "window"]);
  const settings = { ...options };
  checkOptional("ordered", settings.ordered, "boolean");
  if (settings.window !== undefined) checkInteger("window", settings.window, 1, 2 ** 30);
  return new ResultIterator(() => new Mapping(pool, source, settings), settings.signal);
}
