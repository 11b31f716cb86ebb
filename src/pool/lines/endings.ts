// Finds the ends of lines in bytes. In UTF-8, and in every other encoding that is left as it is, the
// bytes of "\n" and "\r" are never part of another character.

export const LF = 10;
export const CR = 13;

export const bufferOf = ({ buffer, byteOffset, byteLength }: Uint8Array): Buffer =>
  Buffer.from(buffer, byteOffset, byteLength);

export class LineCursor {
  /** Where the next line starts. It may be moved forwards, but never backwards. */
  offset: number;
  readonly #bytes: Buffer;
  /** The next "\n" and the next "\r". Each is searched for only once the cursor has passed the last. */
  #lf = -1;
  #cr = -1;

  constructor(bytes: Buffer, offset = 0) {
    this.offset = offset;
    this.#bytes = bytes;
  }

  /** Moves past one line, which must have a line ending. Returns where that ending starts. */
  skipLine(): number {
    if (this.#lf < this.offset) this.#lf = this.#find(LF);
    if (this.#cr < this.offset) this.#cr = this.#find(CR);
    const end = Math.min(this.#lf, this.#cr);
    this.offset = this.#lf === end + 1 ? end + 2 : end + 1;
    return end;
  }

  #find(byte: number): number {
    const at = this.#bytes.indexOf(byte, this.offset);
    // It is no match for any real position, nor for the one after it.
    return at < 0 ? this.#bytes.length + 1 : at;
  }
}

/** `bytes` must end with a line ending. */
export function countLines(bytes: Buffer): number {
  let count = 0;
  for (const cursor = new LineCursor(bytes); cursor.offset < bytes.length; count++)
    cursor.skipLine();
  return count;
}
