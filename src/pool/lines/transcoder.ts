// Finds the encoding of a text, and turns the text into bytes in which lines can be found.
//
// Most encodings are left as they are, for the pool's threads to decode. Strings and UTF-16 become UTF-8
// here, since in UTF-16 the byte of a "\n" may be half of another character.

import { bufferOf, CR, LF } from "./endings.js";

/** The byte-order marks, with each before any that it starts with. */
const MARKS: readonly [encoding: string, hex: string][] = [
  ["utf-32", "fffe0000"],
  ["utf-32", "0000feff"],
  ["utf-8", "efbbbf"],
  ["utf-16le", "fffe"],
  ["utf-16be", "feff"],
];
const LONGEST_MARK = 4;

const NONE = /* @__PURE__ */ Buffer.alloc(0);
/** This byte is never valid in UTF-8. It stands for half a character, so that its line fails. */
const INVALID = /* @__PURE__ */ Buffer.from([0xff]);

/** Without a mark, UTF-16 shows in the zero that is every other byte of a Latin text. */
const looksLikeUtf16 = (head: Buffer): boolean =>
  head.length > 1 &&
  [0, 1].some((zeros) => head.every((byte, at) => (byte === 0) === (at % 2 === zeros)));

function toUtf8(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const parts = text.split(/\p{Surrogate}/u).flatMap((part) => [INVALID, Buffer.from(part)]);
  return Buffer.concat(parts.slice(1));
}

export class Transcoder {
  /** The encoding of the text, as `TextDecoder` names it. It is known before any bytes are given out. */
  encoding: string | undefined;
  readonly #option: string | undefined;
  /** The bytes that cannot be given out yet: the start of the text, or half a code unit of UTF-16. */
  #heldBytes: Buffer = NONE;
  /** The first half of a surrogate pair whose second half has not come yet. */
  #heldSurrogate = "";
  #hasStrings = false;

  /** `option` is the encoding that the user has named. A byte-order mark overrules it. */
  constructor(option: string | undefined) {
    this.#option = option;
  }

  /** The bytes that it gives may be a view of `chunk`. */
  push(chunk: Uint8Array | string): Buffer {
    const isString = typeof chunk === "string";
    const hasOtherBytes = isString
      ? (this.encoding ?? "utf-8") !== "utf-8"
      : this.#hasStrings && (this.#option ?? "utf-8") !== "utf-8";
    if (hasOtherBytes)
      throw new TypeError("The source mixes strings with bytes that are not UTF-8");
    this.#hasStrings ||= isString;
    return this.#pushBytes(isString ? this.#pushString(chunk) : this.#afterStrings(chunk), false);
  }

  /** Gives what it has held back. */
  end(): Buffer {
    const bytes = this.#pushBytes(NONE, true);
    const isCutShort = this.#heldBytes.length > 0 || this.#heldSurrogate !== "";
    return isCutShort ? Buffer.concat([bytes, INVALID]) : bytes;
  }

  #pushString(chunk: string): Buffer {
    const text = this.#heldSurrogate + chunk;
    const endsInHalf = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
    this.#heldSurrogate = endsInHalf ? text.slice(-1) : "";
    return toUtf8(endsInHalf ? text.slice(0, -1) : text);
  }

  /** Bytes cannot finish a surrogate pair that a string has begun. */
  #afterStrings(chunk: Uint8Array): Buffer {
    if (!this.#hasStrings || this.#heldSurrogate === "") return bufferOf(chunk);
    this.#heldSurrogate = "";
    return Buffer.concat([INVALID, chunk]);
  }

  #pushBytes(chunk: Buffer, isLast: boolean): Buffer {
    let bytes = this.#heldBytes.length > 0 ? Buffer.concat([this.#heldBytes, chunk]) : chunk;
    this.#heldBytes = NONE;
    if (this.encoding === undefined) {
      // A short first line must not wait for the next, and no mark holds a line ending.
      if (bytes.length < LONGEST_MARK && !isLast && !bytes.includes(LF) && !bytes.includes(CR)) {
        this.#heldBytes = Buffer.from(bytes);
        return NONE;
      }
      bytes = bytes.subarray(this.#findEncoding(bytes.subarray(0, LONGEST_MARK)));
    }
    return this.encoding?.startsWith("utf-16") ? this.#fromUtf16(bytes) : bytes;
  }

  /** Sets `encoding`, and returns the length of the byte-order mark. */
  #findEncoding(head: Buffer): number {
    const [marked, hex = ""] = MARKS.find(([, hex]) => head.toString("hex").startsWith(hex)) ?? [];
    if (marked === "utf-32") {
      throw new TypeError(
        "The text is UTF-32, which no encoding option can read; save it as UTF-8",
      );
    }
    if (!marked && !this.#option && looksLikeUtf16(head)) {
      throw new TypeError(
        "The text looks like UTF-16 without a byte-order mark; " +
          `pass encoding: "utf-16${head[0] === 0 ? "be" : "le"}", or "utf-8" if it really is that`,
      );
    }
    this.encoding = marked ?? ((!this.#hasStrings && this.#option) || "utf-8");
    return hex.length / 2;
  }

  /** Unlike `TextDecoder`, a `Buffer` keeps half a surrogate pair as it is, so that it can be found. */
  #fromUtf16(bytes: Buffer): Buffer {
    const length = bytes.length & ~1;
    this.#heldBytes = Buffer.from(bytes.subarray(length));
    const units = bytes.subarray(0, length);
    const littleEndian = this.encoding === "utf-16be" ? Buffer.from(units).swap16() : units;
    return this.#pushString(littleEndian.toString("utf16le"));
  }
}
