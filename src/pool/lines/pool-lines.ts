import { iterate, type PoolIterator } from "../iterator.js";
import { JOB_VERSION } from "../jobs/protocol.js";
import { isLineSource, TAKE_LINES } from "../map/input.js";
import { STAGE_KEYS, type StageOptions, settingsOf } from "../map/options.js";
import { mapWork } from "../map/start.js";
import { readTaskOptions } from "../options.js";
import { checkPool } from "../pool.js";
import type { OptionsOf, TypedPool } from "../pool-for.js";
import { isPath } from "./line-input.js";
import { type Chunks, createLines, type Lines, type LinesOptions, TEXT_KEYS } from "./lines-of.js";

/**
 * The calling thread's work on a file is mostly that of its tasks, so these batches are longer than those
 * of values. One is also full once its lines, or their results, take `batchBytes`.
 */
const BATCHES = { batchMs: 20, batchBytes: 2 ** 21 };

/** Options for `poolLines`. Those of `linesOf` are for a source that `linesOf` has not made. */
export interface PoolLinesOptions extends StageOptions<string>, LinesOptions {}

type Written = string | undefined | null;
type Wanted = { wrapper: "stage"; item: string; result: Written };

/**
 * Calls a worker's function, which `stage` has wrapped, for each line of a text, on all the threads of a
 * pool. The function returns the line to write, or `undefined` or `null` to write none. This yields the
 * resulting text in order, as buffers of UTF-8 that hold whole lines.
 *
 * `source` is the result of `linesOf`, or gives the text as bytes or strings. Errors, early ends and the
 * bound on memory are as for `poolMap`, with a line as the item.
 */
export function poolLines<Module = unknown, Name extends string = "default">(
  pool: TypedPool<string, Written, Module>,
  source: Lines | Chunks,
  ...[options]: OptionsOf<PoolLinesOptions, Module, Name, Wanted>
): PoolIterator<Buffer> {
  checkPool(pool, "poolLines");
  if (isPath(source)) {
    throw new TypeError(
      "source must give the chunks of a text; got a string or a URL. Pass linesOf(path) for a file, or [text] for a text",
    );
  }
  const { encoding, separator, maxLineBytes, ...own } = readTaskOptions<PoolLinesOptions>(options, [
    ...STAGE_KEYS,
    ...TEXT_KEYS,
  ]);
  const text = { encoding, separator, maxLineBytes };
  const twice = isLineSource(source) && TEXT_KEYS.find((key) => text[key] !== undefined);
  if (twice) throw new TypeError(`Pass ${twice} to linesOf, since that has made the source`);
  // The separator is known only once the lines are taken, and that comes after every check.
  const output = { kind: "text", separator: "\n" } as const;
  const settings = settingsOf(pool, own, { user: "poolLines", output, ...BATCHES });
  const lines = (isLineSource(source) ? source : createLines(source, text))[TAKE_LINES](
    JOB_VERSION,
  );
  const separated = { ...output, separator: lines.separator ?? output.separator };
  return iterate(mapWork(pool, { ...settings, output: separated }, lines.open));
}
