import { checkInteger, checkKeys, checkOptional, show } from "../../core/object/input.js";
import { isReadline } from "../../host/source.js";
import { Fatal } from "../jobs/errors.js";
import { JOB_VERSION } from "../jobs/protocol.js";
import { type InputOwner, type LineSource, TAKE_LINES } from "../map/input.js";
import { checkIterable } from "../options.js";
import { isPath, LineInput, type Text } from "./line-input.js";
import type { LinePart } from "./line-part.js";
import { LineReader } from "./line-reader.js";

const DEFAULT_LINE_BYTES = 2 ** 26;
/** It is more than a string can hold. */
const MAX_LINE_BYTES = 2 ** 30;

/** Options for `linesOf`. */
export interface LinesOptions {
  /** Any name that `TextDecoder` knows. The default is UTF-8, and a byte-order mark overrules it. */
  encoding?: string | undefined;
  /** The one ASCII character that ends a line. By default "\n", "\r\n" and "\r" all do. */
  separator?: string | undefined;
  /** A longer line ends the loop with a `RangeError`. It is 1 to 2^30, and by default 64 MiB. */
  maxLineBytes?: number | undefined;
}

export const TEXT_KEYS = ["encoding", "separator", "maxLineBytes"] as const;

type Chunk = string | ArrayBufferView | ArrayBuffer | readonly Uint8Array[];

/** A text as bytes or strings, which may be cut anywhere. */
export type Chunks = (Iterable<Chunk> & object) | AsyncIterable<Chunk>;

/** What `linesOf` returns. It can be read only once. */
export interface Lines extends AsyncIterable<string> {
  /** How many bytes of the source have been read so far. */
  readonly bytesRead: number;
}

/** Each of these is iterable, but would be read as something that the user did not mean. */
function checkChunks(source: unknown, separator: string | undefined): void {
  const refuse = (got: string, advice: string): never => {
    throw new TypeError(`source must give the chunks of a text; got ${got}. ${advice}`);
  };
  if (ArrayBuffer.isView(source)) refuse("bytes", "Pass [bytes]");
  if (isReadline(source)) refuse("readline, which drops the line endings", "Pass its input");
  if (TAKE_LINES in Object(source)) refuse("the result of linesOf", "Pass it as it is");
  const endings = separator === undefined ? ["\n", "\r"] : [separator];
  const isBareLine = (one: unknown): boolean =>
    typeof one === "string" && !endings.some((ending) => one.includes(ending));
  if (Array.isArray(source) && source.length > 1 && source.every(isBareLine)) {
    refuse(
      "strings without line endings, which would be joined into one line",
      "Pass items to poolMap",
    );
  }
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

/** This makes a plain object, because bundlers would keep a class with symbol keys even if it is unused. */
export function createLines(
  source: string | URL | Chunks,
  options: LinesOptions,
  blockBytes?: number,
): Lines & LineSource {
  checkKeys(options, TEXT_KEYS);
  const { encoding, separator, maxLineBytes = DEFAULT_LINE_BYTES } = options;
  checkOptional("encoding", encoding, "string");
  checkOptional("separator", separator, "string");
  if (separator !== undefined && Buffer.byteLength(separator) !== 1) {
    throw new RangeError(`separator must be one ASCII character; got ${show(separator)}`);
  }
  if (maxLineBytes !== Infinity) checkInteger("maxLineBytes", maxLineBytes, 1, MAX_LINE_BYTES);
  if (!isPath(source)) checkChunks(source, separator);
  const text: Text = {
    source,
    encoding: encoding === undefined ? undefined : standardNameOf(encoding),
    separator: separator?.charCodeAt(0),
    maxLineBytes: Math.min(maxLineBytes, MAX_LINE_BYTES),
    blockBytes,
    onRead: (bytes) => {
      lines.bytesRead += bytes;
    },
  };
  let isUsed = false;
  function use(): void {
    if (isUsed) throw new TypeError("These lines have been used already; call linesOf again");
    isUsed = true;
  }
  const lines = {
    bytesRead: 0,
    [TAKE_LINES](version: number) {
      if (version !== JOB_VERSION) {
        throw new TypeError(
          "linesOf and the pool function must be of one version of thread-completion",
        );
      }
      use();
      return { open: (owner: InputOwner) => new LineInput(text, owner), separator };
    },
    [Symbol.asyncIterator]() {
      use();
      const parts: LinePart[] = [];
      const add = (part: unknown): void => void parts.push(part as LinePart);
      const input = new LineInput(text, { threads: 0, add, refuse() {} });
      const iterator = readLines(input, parts);
      dropped.register(iterator, input);
      return iterator;
    },
  };
  return lines;
}

/** Closes the source of an iterator that was dropped. Node 26 throws if it collects a file that is open. */
const dropped = /* @__PURE__ */ new FinalizationRegistry<LineInput>((input) => {
  input.close().catch(() => {});
});

/** Reads the lines on this thread, as a pool's thread would. `input` adds its blocks to `parts`. */
async function* readLines(input: LineInput, parts: LinePart[]): AsyncGenerator<string> {
  try {
    for (let index = 0, hasMore = true; hasMore; ) {
      // An error of the source comes after the whole lines that it has given.
      const read = input.read();
      await read.catch(() => {});
      input.flush();
      for (const { run } of parts.splice(0)) {
        const reader = new LineReader(run);
        for (const end = index + run.count; index < end; index++) yield reader.read(index);
      }
      hasMore = await read;
    }
  } catch (error) {
    throw error instanceof Fatal ? error.cause : error;
  } finally {
    await input.close();
  }
}

/**
 * The lines of a text, as a source for `poolLines`, `poolMap` and `poolReduce`. The calling thread then
 * makes no string for any line, and the pool's threads read a regular file themselves. Without a pool it
 * is an async iterable of the same lines.
 *
 * `source` is a path or a file URL, or gives the text as bytes or strings. A file is opened when the
 * reading starts, and closed however that ends.
 */
export const linesOf = (source: string | URL | Chunks, options: LinesOptions = {}): Lines =>
  createLines(source, options);
