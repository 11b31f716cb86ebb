// Turns the bytes of whole lines into strings.

import { isUtf8 } from "node:buffer";
import { attempt } from "../../host/modules.js";
import { bufferOf, CR, LineCursor } from "./line-cursor.js";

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

/** Each call gives the next line, without its ending, or `undefined` for a line that is not valid. */
export type ReadLine = () => string | undefined;

function readerOfString(whole: string, hasCr: boolean): ReadLine {
  const text = hasCr ? whole.replace(/\r\n?/g, "\n") : whole;
  let start = 0;
  return () => {
    const end = text.indexOf("\n", start);
    const line = text.slice(start, end);
    start = end + 1;
    return line;
  };
}

export function createLineReader({ text, encoding }: EncodedLines): ReadLine {
  const bytes = bufferOf(text);
  const whole = decode(bytes, encoding);
  if (whole !== undefined) return readerOfString(whole, bytes.includes(CR));
  // Only now is each line decoded by itself, to find those that are not valid.
  const cursor = new LineCursor(bytes);
  return () => decode(bytes.subarray(cursor.offset, cursor.skipLine()), encoding);
}
