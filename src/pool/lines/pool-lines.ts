import { checkInteger, checkOptional } from "../../core/object/input.js";
import { closeUnread, isReadline } from "../../host/source.js";
import { iterate, type PoolIterator } from "../iterator.js";
import { MapResults } from "../map/map-results.js";
import { STAGE_KEYS, type StageOptions, settingsOf } from "../map/options.js";
import { checkIterable, readTaskOptions } from "../options.js";
import { checkPool, type Pool } from "../pool.js";
import { BlockSource, type TextSettings } from "./line-input.js";
import { LINES } from "./line-part.js";

const DEFAULT_LINE_BYTES = 2 ** 26;
/** It is more than a string can hold. */
const MAX_LINE_BYTES = 2 ** 30;

/** Options for `poolLines`. */
export interface PoolLinesOptions extends StageOptions<string> {
  /** Any name that `TextDecoder` knows. The default is UTF-8, and a byte-order mark overrules it. */
  encoding?: string | undefined;
  /** A longer line ends the loop with a `RangeError`. It is 1 to 2^30, and by default 64 MiB. */
  maxLineBytes?: number | undefined;
}

/** Each of these is iterable, but would be read as something that the user did not mean. */
function checkText(source: unknown): void {
  const refuse = (got: string, advice: string): never => {
    throw new TypeError(`source must give the chunks of a text; got ${got}. ${advice}`);
  };
  if (typeof source === "string") {
    refuse("a string", "Pass createReadStream(path) for a file, or [text] for a text");
  }
  if (ArrayBuffer.isView(source)) refuse("bytes", "Pass [bytes]");
  if (isReadline(source)) refuse("readline, which drops the line endings", "Pass its input");
  checkIterable(source);
}

function standardNameOf(encoding: string): string {
  try {
    // Buffers and streams call this encoding "utf16le", but `TextDecoder` does not know that name.
    return new TextDecoder(encoding === "utf16le" ? "utf-16le" : encoding).encoding;
  } catch (cause) {
    throw new RangeError(`encoding must be a name that TextDecoder knows; got "${encoding}"`, {
      cause,
    });
  }
}

function textSettingsOf(options: PoolLinesOptions): TextSettings {
  const { encoding, maxLineBytes = DEFAULT_LINE_BYTES } = options;
  checkOptional("encoding", encoding, "string");
  if (maxLineBytes !== Infinity) checkInteger("maxLineBytes", maxLineBytes, 1, MAX_LINE_BYTES);
  return {
    encoding: encoding === undefined ? undefined : standardNameOf(encoding),
    maxLineBytes: Math.min(maxLineBytes, MAX_LINE_BYTES),
  };
}

/**
 * Calls a worker's function, which `stage` has wrapped, for each line of a text, on all the threads of a
 * pool. The function returns the line to write, or `undefined` or `null` to write none. This yields the
 * resulting text in order, as buffers of UTF-8 that hold whole lines.
 *
 * `source` gives the text as bytes or strings, which may be cut anywhere. Errors, early ends and the
 * bound on memory are as for `poolMap`, with a line as the item.
 */
export function poolLines(
  pool: Pool<string, string | undefined | null>,
  source: (Iterable<Uint8Array | string> & object) | AsyncIterable<Uint8Array | string>,
  options: PoolLinesOptions = {},
): PoolIterator<Buffer> {
  checkPool(pool, "poolLines");
  checkText(source);
  const own = readTaskOptions(options, [...STAGE_KEYS, "encoding", "maxLineBytes"]);
  const text = textSettingsOf(own);
  const settings = settingsOf(pool, own, { user: "poolLines", isOrdered: true, window: Infinity });
  return iterate({
    signal: settings.signal,
    start: () => new MapResults(pool, LINES, settings, () => new BlockSource(source, text)),
    cancel: () => closeUnread(source),
  });
}
