// Finds the ends of lines in bytes. Without a `separator`, "\n", "\r\n" and "\r" all end a line.

export const LF = 10;
export const CR = 13;

/** The byte that alone ends a line, if the user has named one. */
export type Separator = number | undefined;

export const bufferOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer =>
  Buffer.from(buffer, byteOffset, byteLength);

export class LineCursor {
  /** Where the next line starts. It may be moved forwards, but never backwards. */
  offset: number;
  readonly #bytes: Buffer;
  readonly #separator: number;
  /** The next separator and the next "\r". Each is searched for only once the cursor has passed the last. */
  #next = -1;
  #nextCr: number;

  constructor(bytes: Buffer, separator: Separator, offset = 0) {
    this.offset = offset;
    this.#bytes = bytes;
    this.#separator = separator ?? LF;
    this.#nextCr = separator === undefined ? -1 : Infinity;
  }

  /** Moves past one line and its ending, if it has one. Returns where the line itself ends. */
  skipLine(): number {
    if (this.#next < this.offset) this.#next = this.#find(this.#separator);
    if (this.#nextCr < this.offset) this.#nextCr = this.#find(CR);
    const end = Math.min(this.#next, this.#nextCr, this.#bytes.length);
    this.offset = Math.min(this.#next === end + 1 ? end + 2 : end + 1, this.#bytes.length);
    return end;
  }

  #find(byte: number): number {
    const at = this.#bytes.indexOf(byte, this.offset);
    return at < 0 ? Infinity : at;
  }
}

/** How many of the bytes belong to lines that have their endings. */
export const wholeLength = (bytes: Buffer, separator: Separator): number =>
  1 +
  Math.max(
    bytes.lastIndexOf(separator ?? LF),
    separator === undefined ? bytes.lastIndexOf(CR) : -1,
  );

export function countEndings(bytes: Buffer, separator: Separator): number {
  let count = countByte(bytes, separator ?? LF);
  if (separator !== undefined) return count;
  for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) {
    if (bytes[at + 1] !== LF) count++;
  }
  return count;
}

/** Where lines are shorter than this, a call of `indexOf` for each is slower than reading every word. */
const SHORT_LINE_BYTES = 64;

function countByte(bytes: Buffer, byte: number): number {
  let count = 0;
  for (let at = bytes.indexOf(byte); at >= 0; at = bytes.indexOf(byte, at + 1)) {
    if (++count > 16 && at < count * SHORT_LINE_BYTES)
      return count + countByWords(bytes, byte, at + 1);
  }
  return count;
}

function countByWords(bytes: Buffer, byte: number, from: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const pattern = Math.imul(byte, 0x01010101);
  let [count, at] = [0, from];
  for (const last = bytes.length - 4; at <= last; at += 4) {
    // A byte that matches is 0 in `word`, and is then the only kind whose top bit is set in `matches`.
    const word = view.getInt32(at, true) ^ pattern;
    const matches = ~(((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word) & 0x80808080;
    count += Math.imul(matches >>> 7, 0x01010101) >>> 24;
  }
  for (; at < bytes.length; at++) if (bytes[at] === byte) count++;
  return count;
}
