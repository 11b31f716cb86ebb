// Turns the bytes of whole lines into strings.

import { isUtf8 } from "node:buffer";
import { attempt } from "../../host/modules.js";
import { bufferOf, LineCursor } from "./endings.js";

/** Whole lines on their way to a thread. */
export interface EncodedLines {
  readonly text: Uint8Array;
  /** The encoding of the source. If that is UTF-16, `text` is UTF-8 by now. */
  readonly encoding: string;
}

const isUnicode = (encoding: string): boolean => encoding.startsWith("utf-");

function decodeLegacy(bytes: Buffer, encoding: string, fatal: boolean): string {
  const decoder = new TextDecoder(encoding, { fatal });
  // Without `stream`, some versions of Node read windows-1252 as Latin-1, and lose the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Gives nothing if the bytes are not valid. */
function decode(bytes: Buffer, encoding: string): string | undefined {
  if (isUnicode(encoding)) return isUtf8(bytes) ? bytes.toString() : undefined;
  return attempt(() => decodeLegacy(bytes, encoding, true));
}

/** Puts U+FFFD in place of what is not valid. It is only for showing a line that has failed. */
export const decodeLoosely = (bytes: Buffer, encoding: string): string =>
  isUnicode(encoding) ? bytes.toString() : decodeLegacy(bytes, encoding, false);

/**
 * Text is decoded and encoded in pieces of about this many bytes. A string that held a whole batch would
 * survive garbage collections, and V8 would then keep enlarging its young generation.
 */
export const STRING_BYTES = 8192;

export class LineReader {
  readonly #bytes: Buffer;
  readonly #encoding: string;
  #cursor: LineCursor;
  /** The lines that have been decoded, each with "\n" as its ending, and where the next one starts. */
  #text = "";
  #at = 0;
  /** Up to this byte, lines are decoded one at a time, because one of them is not valid. */
  #suspectEnd = 0;

  constructor({ text, encoding }: EncodedLines) {
    this.#bytes = bufferOf(text);
    this.#encoding = encoding;
    this.#cursor = new LineCursor(this.#bytes);
  }

  /** Gives the next line, without its ending, or `undefined` if that line is not valid. */
  read(): string | undefined {
    if (this.#at === this.#text.length) {
      const start = this.#cursor.offset;
      if (start < this.#suspectEnd || !this.#decodeMore()) {
        return decode(this.#bytes.subarray(start, this.#cursor.skipLine()), this.#encoding);
      }
    }
    const start = this.#at;
    const end = this.#text.indexOf("\n", start);
    this.#at = end + 1;
    return this.#text.slice(start, end);
  }

  /** Decodes the next few lines. If they are not all valid, it returns false and stays before them. */
  #decodeMore(): boolean {
    const start = this.#cursor.offset;
    // This jumps into the middle of a line, and then goes on to the end of that line.
    this.#cursor.offset = Math.min(start + STRING_BYTES, this.#bytes.length - 1);
    this.#cursor.skipLine();
    const text = decode(this.#bytes.subarray(start, this.#cursor.offset), this.#encoding);
    if (text === undefined) {
      this.#suspectEnd = this.#cursor.offset;
      this.#cursor = new LineCursor(this.#bytes, start);
      return false;
    }
    this.#text = text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
    this.#at = 0;
    return true;
  }
}
