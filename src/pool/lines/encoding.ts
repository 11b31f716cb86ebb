// Finds the encoding of a text, and turns its chunks into bytes that can be cut at the ends of lines.

import { bufferOf, LF, type Separator } from "./endings.js";

const MARKS: readonly [encoding: string, hex: string][] = [
  ["utf-8", "efbbbf"],
  ["utf-16le", "fffe"],
  ["utf-16be", "feff"],
];
export const LONGEST_MARK = 3;

/** Gives the encoding of a text that starts with `head`, and the length of its byte-order mark. */
export function findEncoding(
  head: Buffer,
  option = "utf-8",
): [encoding: string, markBytes: number] {
  const start = head.toString("hex", 0, LONGEST_MARK);
  const [encoding = option, mark = ""] = MARKS.find(([, hex]) => start.startsWith(hex)) ?? [];
  return [encoding, mark.length / 2];
}

/**
 * Whether each line can be found and decoded by itself. In UTF-16 the byte of a "\n" may be half of another
 * character, as most other separators may be in Shift JIS. In ISO-2022-JP one line affects the next.
 */
export const canCut = (encoding: string, separator: Separator): boolean =>
  encoding === "utf-8" || (!/^(utf-16|iso-2022)/.test(encoding) && (separator ?? LF) === LF);

const NONE = /* @__PURE__ */ Buffer.alloc(0);
/** This byte is never valid in UTF-8. It stands for a broken character, so that its line fails. */
const INVALID = /* @__PURE__ */ Buffer.from([0xff]);

const toUtf8 = (text: string, broken: RegExp | undefined): Buffer =>
  broken
    ? Buffer.concat(text.split(broken).flatMap((part) => [INVALID, Buffer.from(part)])).subarray(1)
    : Buffer.from(text);

/**
 * Makes a function that recodes the chunks of a text as UTF-8, and is called without one at the end. The
 * strict decoder only tells a U+FFFD that stands for bad bytes from one that the text really has.
 */
function recoder(encoding: string): (bytes?: Buffer) => Buffer {
  const [loose, strict] = [false, true].map(
    (fatal) => new TextDecoder(encoding, { fatal, ignoreBOM: true }),
  );
  let broken: RegExp | undefined;
  return (bytes) => {
    const options = { stream: bytes !== undefined };
    try {
      if (!broken) strict?.decode(bytes, options);
    } catch {
      broken = /\ufffd/;
    }
    return toUtf8(loose?.decode(bytes, options) ?? "", broken);
  };
}

/** Leaves bytes as they are if the pool's threads can decode them, and turns all else into UTF-8. */
export class ChunkEncoder {
  /** The encoding of the text, as `TextDecoder` names it. It is known before any bytes are given out. */
  encoding: string | undefined;
  readonly #option: string | undefined;
  readonly #separator: Separator;
  #recode: ((bytes?: Buffer) => Buffer) | undefined;
  /** The start of the text, for as long as it may yet turn out to be a byte-order mark. */
  #head: Buffer = NONE;
  /** The first half of a surrogate pair whose second half has not come yet. */
  #surrogate = "";
  #hasStrings = false;

  constructor(option: string | undefined, separator: Separator) {
    this.#option = option;
    this.#separator = separator;
  }

  /** The bytes that it gives may be a view of `chunk`. */
  push(chunk: Uint8Array | string): Buffer {
    const isString = typeof chunk === "string";
    const other = isString ? this.encoding : this.#hasStrings && this.#option;
    if (other && other !== "utf-8") {
      throw new TypeError("The source mixes strings with bytes that are not UTF-8");
    }
    this.#hasStrings ||= isString;
    if (!isString && !this.#surrogate) return this.#pushBytes(bufferOf(chunk), false);
    // Bytes cannot finish a surrogate pair that a string has begun.
    const bytes = isString ? this.#encode(chunk) : Buffer.concat([this.#encode(), chunk]);
    return this.#pushBytes(bytes, false);
  }

  /** Gives what it has held back. */
  end(): Buffer {
    return Buffer.concat([this.#pushBytes(this.#encode(), true), this.#recode?.() ?? NONE]);
  }

  #encode(chunk?: string): Buffer {
    let text = this.#surrogate + (chunk ?? "");
    const endsInHalf =
      chunk !== undefined && (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
    [text, this.#surrogate] = endsInHalf ? [text.slice(0, -1), text.slice(-1)] : [text, ""];
    return toUtf8(text, text.isWellFormed() ? undefined : /\p{Surrogate}/u);
  }

  #pushBytes(chunk: Buffer, isLast: boolean): Buffer {
    let bytes = chunk;
    if (this.encoding === undefined) {
      bytes = this.#head = Buffer.concat([this.#head, chunk]);
      const start = bytes.toString("hex", 0, LONGEST_MARK);
      if (!isLast && MARKS.some(([, hex]) => hex !== start && hex.startsWith(start))) return NONE;
      const [encoding, markBytes] = findEncoding(
        bytes,
        this.#hasStrings ? undefined : this.#option,
      );
      if (!canCut(encoding, this.#separator)) this.#recode = recoder(encoding);
      [this.encoding, bytes] = [encoding, bytes.subarray(markBytes)];
    }
    return this.#recode?.(bytes) ?? bytes;
  }
}
