// The options of every function that runs a stage or a reducer over many items, and their checks.

import { checkInteger, checkOptional } from "../../core/object/input.js";
import type { TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import { maxThreadsOf, tasksPerThreadOf } from "../workarounds/pool-state.js";
import type { Limits } from "./batches.js";
import type { OutputForm } from "./protocol.js";

export type Items<Item> = Iterable<Item | PromiseLike<Item>> | AsyncIterable<Item>;

/** `Item` is the type of the copy that `onError` gets. */
export interface StageOptions<Item> extends TaskOptions {
  /** The third argument of every call, such as settings or a handle. It is copied when the loop starts. */
  context?: unknown;
  /**
   * Handles a failed item, which is then left out while the loop goes on. The calls come in the loop's
   * order and are awaited. If one throws, the loop ends with that error.
   */
  onError?: ((error: unknown, item: Item, index: number) => unknown) | undefined;
  /**
   * How many milliseconds one item may take, once its thread has started on it. After that the thread is
   * terminated, and the item fails with the `code` "ERR_ITEM_TIMEOUT". By default there is no limit.
   */
  itemTimeout?: number | undefined;
  /**
   * The most items that are under way at once, over the whole pool. The default is one for each thread.
   * A higher number suits an async function, and needs the pool's `concurrentTasksPerWorker` to allow it.
   */
  concurrency?: number | undefined;
}

export const STAGE_KEYS = ["context", "onError", "itemTimeout", "concurrency"] as const;

/** The options of a map, checked and with their defaults. */
export interface MapSettings extends TaskOptions, Limits {
  /** The name of the function that the user has called, for errors. */
  readonly user: string;
  readonly context?: unknown;
  readonly onError?: StageOptions<unknown>["onError"];
  readonly itemTimeout: number;
  readonly isOrdered: boolean;
  readonly output: OutputForm;
}

/** A task costs about a hundredth of `batchMs`. */
const DEFAULTS = { isOrdered: true, window: Infinity, batchMs: 8, batchBytes: 262_144 };

export function settingsOf(
  pool: AnyPool,
  options: StageOptions<never>,
  rest: Pick<MapSettings, "user" | "output"> & Partial<typeof DEFAULTS>,
): MapSettings {
  const maxThreads = Math.max(1, Math.ceil(maxThreadsOf(pool)));
  const { onError, itemTimeout = Infinity, concurrency = maxThreads } = options;
  checkOptional("onError", onError, "function");
  checkOptional("itemTimeout", itemTimeout, "number");
  if (!(itemTimeout > 0)) {
    throw new RangeError(`itemTimeout must be more than 0 milliseconds; got ${itemTimeout}`);
  }
  const perThread = tasksPerThreadOf(pool);
  if (concurrency !== Infinity) checkInteger("concurrency", concurrency, 1, 2 ** 30);
  if (concurrency > maxThreads * Math.ceil(perThread)) {
    throw new RangeError(
      `concurrency is ${concurrency}, but the pool runs at most ${perThread} task(s) on each of ` +
        `${maxThreads} thread(s); raise its concurrentTasksPerWorker`,
    );
  }
  const threads = Math.min(concurrency, maxThreads);
  const given = options as StageOptions<unknown>;
  return { ...given, ...DEFAULTS, ...rest, itemTimeout, concurrency, threads };
}
