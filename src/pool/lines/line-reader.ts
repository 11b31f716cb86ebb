// Turns the bytes of whole lines into strings.

import { isUtf8 } from "node:buffer";
import { attempt } from "../../host/modules.js";
import { Fatal } from "../jobs/errors.js";
import { bufferOf, LineCursor, type Separator } from "./endings.js";
import { changedError, type FileRange, readRange } from "./file.js";

export interface LineFormat {
  /** The encoding of the bytes, and that of the user's text, which differs if that has been recoded. */
  readonly encoding: string;
  readonly sourceEncoding: string;
  readonly separator: Separator;
  readonly maxLineBytes: number;
}

/** `count` lines of a block, which come after its first `skip`. The block holds only whole lines. */
export interface LineRun {
  readonly block: Uint8Array | FileRange;
  readonly skip: number;
  readonly count: number;
  readonly format: LineFormat;
}

export function tooLongError(itemIndex: number, maxLineBytes: number): RangeError {
  const message = `Line ${itemIndex + 1} is longer than maxLineBytes, which is ${maxLineBytes}`;
  return Object.assign(new RangeError(message), { itemIndex });
}

function invalidError(index: number, encoding: string): TypeError {
  const message =
    `Line ${index + 1} is not valid ${encoding.toUpperCase()}. If the file is compressed, decompress it ` +
    'first. If the text has another encoding, such as "windows-1252", pass that as the encoding option. ' +
    'To replace bad bytes in UTF-8, read from createReadStream(path, "utf8")';
  return Object.assign(new TypeError(message), { code: "ERR_ENCODING_INVALID_ENCODED_DATA" });
}

/** With `fatal` it gives nothing if the bytes are not valid. Otherwise it puts U+FFFD in their place. */
export function decode(bytes: Buffer, encoding: string, fatal: boolean): string | undefined {
  if (encoding === "utf-8") return !fatal || isUtf8(bytes) ? bytes.toString() : undefined;
  const decoder = new TextDecoder(encoding, { fatal });
  // Without `stream`, some versions of Node read windows-1252 as Latin-1, and lose the euro sign.
  return attempt(() => decoder.decode(bytes, { stream: true }) + decoder.decode());
}

/** Gives the run's block, and a cursor at the run's first line. */
export function openRun({ block, skip, format }: LineRun): [Buffer, LineCursor] {
  const bytes = "fd" in block ? readRange(block) : bufferOf(block);
  const cursor = new LineCursor(bytes, format.separator);
  for (let line = 0; line < skip; line++) cursor.skipLine();
  return [bytes, cursor];
}

/**
 * Text is decoded in pieces of about this many bytes. A string that held a whole block would survive
 * garbage collections, and V8 would then keep enlarging its young generation.
 */
const STRING_BYTES = 8192;

export class LineReader {
  readonly #format: LineFormat;
  readonly #bytes: Buffer;
  readonly #separator: string;
  #cursor: LineCursor;
  /** The lines that have been decoded, each with `separator` as its ending, and where the next one starts. */
  #text = "";
  #at = 0;
  /** Up to this byte, lines are decoded one at a time, because one of them may be too long or not valid. */
  #suspectEnd = 0;

  constructor(run: LineRun) {
    this.#format = run.format;
    [this.#bytes, this.#cursor] = openRun(run);
    this.#separator = String.fromCharCode(run.format.separator ?? 10);
  }

  /** Gives the next line, without its ending. If that line is not valid, it throws and still moves on. */
  read(index: number): string {
    if (this.#at === this.#text.length && !this.#decodeMore()) return this.#readSuspect(index);
    const start = this.#at;
    const end = this.#text.indexOf(this.#separator, start);
    this.#at = end + 1;
    return this.#text.slice(start, end);
  }

  /** Decodes the next few lines. If any of them is suspect, it returns false and stays before them. */
  #decodeMore(): boolean {
    const { encoding, separator, maxLineBytes } = this.#format;
    const start = this.#cursor.offset;
    if (start === this.#bytes.length) throw new Fatal(changedError());
    if (start < this.#suspectEnd) return false;
    // This jumps into the middle of a line, and then goes on to the end of that line.
    this.#cursor.offset = Math.min(start + STRING_BYTES, this.#bytes.length - 1);
    this.#cursor.skipLine();
    const bytes = this.#bytes.subarray(start, this.#cursor.offset);
    let text = bytes.length > maxLineBytes ? undefined : decode(bytes, encoding, true);
    if (text === undefined) {
      this.#suspectEnd = this.#cursor.offset;
      this.#cursor = new LineCursor(this.#bytes, separator, start);
      return false;
    }
    if (separator === undefined && text.includes("\r")) text = text.replace(/\r\n?/g, "\n");
    this.#text = text.endsWith(this.#separator) ? text : text + this.#separator;
    this.#at = 0;
    return true;
  }

  #readSuspect(index: number): string {
    const { encoding, sourceEncoding, maxLineBytes } = this.#format;
    const bytes = this.#bytes.subarray(this.#cursor.offset, this.#cursor.skipLine());
    if (bytes.length > maxLineBytes) throw new Fatal(tooLongError(index, maxLineBytes));
    const line = decode(bytes, encoding, true);
    if (line === undefined) throw invalidError(index, sourceEncoding);
    return line;
  }
}
