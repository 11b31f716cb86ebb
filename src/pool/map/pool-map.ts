import { checkInteger, checkOptional } from "../../core/object/input.js";
import type { Cloned } from "../../primitives/public.js";
import { iterate, type PoolIterator } from "../iterator.js";
import { readTaskOptions } from "../options.js";
import { checkPool } from "../pool.js";
import type { Called, OptionsOf, TypedPool } from "../pool-for.js";
import { type Items, STAGE_KEYS, type StageOptions, settingsOf } from "./options.js";
import { inputFor, mapWork } from "./start.js";

/** Options for `poolMap`. `Item` is the type of the copy that `onError` gets. */
export interface PoolMapOptions<Item = unknown> extends StageOptions<Item> {
  /** With `false`, results are yielded as they come. By default they are in the source's order. */
  ordered?: boolean | undefined;
  /** The most items that are read and not yet yielded: by default 8,192. Slow or large ones get fewer. */
  window?: number | undefined;
}

type Wanted = { wrapper: "stage" };

/**
 * Calls a worker's function, which `stage` has wrapped, for each item of `source`, on all the threads of
 * a pool. Yields the results in the source's order. It starts at the first `next()`, sends the items in
 * batches that it sizes itself, and reads only a bounded way ahead of the consumer.
 *
 * If an item fails and there is no `onError`, the results before it are yielded, and then its error is
 * thrown, with the item's position as `itemIndex`. However the loop ends, the source is closed and the
 * pool stays usable.
 */
export function poolMap<Item, Result, Module = unknown, Name extends string = "default">(
  pool: TypedPool<Item, Result, Module>,
  source: Items<Called<Item, Result, Module, Name, Wanted>["item"]>,
  ...[options]: OptionsOf<
    PoolMapOptions<Cloned<Called<Item, Result, Module, Name, Wanted>["item"]>>,
    Module,
    Name,
    Wanted
  >
): PoolIterator<Cloned<Called<Item, Result, Module, Name, Wanted>["result"]>> {
  checkPool(pool, "poolMap");
  const own = readTaskOptions<PoolMapOptions>(options, [...STAGE_KEYS, "ordered", "window"]);
  const { ordered = true, window = 8192 } = own;
  checkOptional("ordered", ordered, "boolean");
  checkInteger("window", window, 1, 2 ** 30);
  const settings = settingsOf(pool, own, {
    user: "poolMap",
    output: { kind: "values" },
    isOrdered: ordered,
    window,
  });
  return iterate(mapWork(pool, settings, inputFor(source, "poolMap")));
}
