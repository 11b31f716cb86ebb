import type { Cloned } from "../../primitives/public.js";
import { iterate } from "../iterator.js";
import { type Items, STAGE_KEYS, type StageOptions, settingsOf } from "../map/options.js";
import { inputFor, mapWork } from "../map/start.js";
import { readTaskOptions } from "../options.js";
import { checkPool } from "../pool.js";
import type { Called, OptionsOf, TypedPool } from "../pool-for.js";
import { tasksPerThreadOf } from "../workarounds/pool-state.js";
import { Totals } from "./totals.js";

/** A batch must be long enough to pay for cloning its total. It gives way to tasks that are queued. */
const BATCH_MS = 1000;
const BATCH_BYTES = 2 ** 24;
/** On a shared thread another task is not queued, but waits there unseen until the batch ends. */
const SHARED_BATCH_MS = 20;

/** Options for `poolReduce`. `Item` is the type of the copy that `onError` gets. */
export type PoolReduceOptions<Item = unknown> = StageOptions<Item>;

type Wanted = { wrapper: "reducer" };

/**
 * Adds up the items of `source` on all the threads of a pool, with a worker's `reducer`, and resolves with
 * the total. Without `onError`, it rejects with the error of the earliest item that fails.
 */
export async function poolReduce<Item, Total, Module = unknown, Name extends string = "default">(
  pool: TypedPool<Item, Total, Module>,
  source: Items<Called<Item, Total, Module, Name, Wanted>["item"]>,
  ...[options]: OptionsOf<
    PoolReduceOptions<Cloned<Called<Item, Total, Module, Name, Wanted>["item"]>>,
    Module,
    Name,
    Wanted
  >
): Promise<Cloned<Called<Item, Total, Module, Name, Wanted>["result"]>> {
  checkPool(pool, "poolReduce");
  if (typeof source === "string") {
    throw new TypeError(
      "source is a string. Pass linesOf(path) for a file, or [...text] for its characters",
    );
  }
  const settings = settingsOf(pool, readTaskOptions<PoolReduceOptions>(options, STAGE_KEYS), {
    user: "poolReduce",
    output: { kind: "total" },
    batchMs: tasksPerThreadOf(pool) > 1 ? SHARED_BATCH_MS : BATCH_MS,
    batchBytes: BATCH_BYTES,
  });
  const input = inputFor(source, "poolReduce");
  const work = mapWork(pool, settings, input, (map) => new Totals(map, !!settings.onError));
  let result: unknown;
  for await (result of iterate(work)) break;
  return result as never;
}
