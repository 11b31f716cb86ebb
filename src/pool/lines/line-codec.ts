// How a stage reads the lines of one batch of `poolLines`, and writes their results.

import { show } from "../../core/object/input.js";
import type { BatchCodec, BatchReply, ResultText } from "../map/protocol.js";
import { type EncodedLines, LineReader, STRING_BYTES } from "./line-reader.js";

/** A batch of lines is full once they, or their results, take this many bytes. */
export const FULL_TEXT_BYTES = 524_288;

export class LineCodec implements BatchCodec {
  readonly fullBytes = FULL_TEXT_BYTES;
  readonly #reader: LineReader;
  readonly #encoding: string;
  /** The number of the latest line that was read, counted from 1 as an editor does. */
  #lineNumber: number;
  /** The earlier results, as UTF-8. */
  readonly #encoded: Buffer[] = [];
  #encodedBytes = 0;
  /** The latest results, which have yet to be encoded. */
  #output = "";

  /** `start` is the position of the first line in the source. */
  constructor(lines: EncodedLines, start: number) {
    this.#reader = new LineReader(lines);
    this.#encoding = lines.encoding;
    this.#lineNumber = start;
  }

  get bytes(): number {
    return this.#encodedBytes + this.#output.length;
  }

  readItem(): string {
    this.#lineNumber++;
    const line = this.#reader.read();
    if (line !== undefined) return line;
    const message =
      `Line ${this.#lineNumber} is not valid ${this.#encoding.toUpperCase()}. If the text has ` +
      'another encoding, such as "windows-1252", pass that as the encoding option';
    throw Object.assign(new TypeError(message), { code: "ERR_ENCODING_INVALID_ENCODED_DATA" });
  }

  addResult(result: unknown): void {
    if (typeof result === "string") {
      this.#output += `${result}\n`;
      if (this.#output.length >= STRING_BYTES) this.#encode();
    } else if (result !== undefined && result !== null) {
      throw new TypeError(
        `The stage must return a string, undefined or null for line ${this.#lineNumber}; got ${show(result)}`,
      );
    }
  }

  takeResults(): ResultText {
    this.#encode();
    // `Buffer.concat` may return a view of a larger buffer, and posting a view copies its whole buffer.
    const text = new Uint8Array(this.#encodedBytes);
    let at = 0;
    for (const part of this.#encoded.splice(0)) {
      text.set(part, at);
      at += part.length;
    }
    this.#encodedBytes = 0;
    return { text, bytes: text.length };
  }

  wrapReply(reply: BatchReply): BatchReply {
    return reply;
  }

  #encode(): void {
    const bytes = Buffer.from(this.#output);
    this.#encoded.push(bytes);
    this.#encodedBytes += bytes.length;
    this.#output = "";
  }
}
