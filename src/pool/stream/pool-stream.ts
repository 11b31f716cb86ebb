import type { Cloned } from "thread-completion";
import { checkInteger } from "../../object/input.js";
import { ResultIterator } from "../jobs/results.js";
import { checkThreadPool } from "../jobs/runner.js";
import { checkTaskOptions } from "../options.js";
import type { Pool } from "../pool.js";
import { type PoolStreamOptions, Streaming } from "./streaming.js";

/**
 * Runs one task, whose function `producer` has wrapped, and yields each value as soon as the task has
 * produced it. It starts at the first `next()`. The task waits while the consumer is behind.
 *
 * If the task throws or its thread dies, the values before are yielded, and then the error is thrown.
 * If the loop ends early, the task is stopped and the pool stays usable.
 */
export function poolStream<Input, Value>(
  pool: Pool<Input, Value>,
  input: Input,
  options: PoolStreamOptions = {},
): AsyncIterableIterator<Cloned<Value>> {
  checkThreadPool(pool, "poolStream");
  checkTaskOptions(options, ["capacity"]);
  const settings = { ...options };
  if (settings.capacity !== undefined) checkInteger("capacity", settings.capacity, 16, 2 ** 28);
  return new ResultIterator(() => new Streaming(pool, input, settings), settings.signal);
}
