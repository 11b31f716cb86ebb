// How a stage reads the lines of one batch of `poolLines`, and writes their results.

import { show } from "../../object/input.js";
import type { BatchCodec, BatchReply, ResultText } from "../map/protocol.js";
import { createLineReader, type EncodedLines, type ReadLine } from "./decoding.js";

/** A batch of lines is full once they, or their results, take this many bytes. */
export const FULL_TEXT_BYTES = 524_288;

export class LineCodec implements BatchCodec {
  readonly fullBytes = FULL_TEXT_BYTES;
  readonly #lines: EncodedLines;
  /** The number of the latest line that was read, counted from 1 as an editor does. */
  #lineNumber: number;
  #readLine: ReadLine | undefined;
  #output = "";

  /** `start` is the position of the first line in the source. */
  constructor(lines: EncodedLines, start: number) {
    this.#lines = lines;
    this.#lineNumber = start;
  }

  get bytes(): number {
    return this.#output.length;
  }

  readItem(): string {
    this.#lineNumber++;
    // This waits for the first line, so that a line too large for the thread's heap fails as an item.
    this.#readLine ??= createLineReader(this.#lines);
    const line = this.#readLine();
    if (line !== undefined) return line;
    const message =
      `Line ${this.#lineNumber} is not valid ${this.#lines.encoding.toUpperCase()}. If the text has ` +
      'another encoding, such as "windows-1252", pass that as the encoding option';
    throw Object.assign(new TypeError(message), { code: "ERR_ENCODING_INVALID_ENCODED_DATA" });
  }

  addResult(result: unknown): void {
    if (typeof result === "string") this.#output += `${result}\n`;
    else if (result !== undefined && result !== null) {
      throw new TypeError(
        `The stage must return a string, undefined or null for line ${this.#lineNumber}; got ${show(result)}`,
      );
    }
  }

  takeResults(): ResultText {
    const text = new TextEncoder().encode(this.#output);
    this.#output = "";
    return { text, bytes: text.length };
  }

  wrapReply(reply: BatchReply): BatchReply {
    return reply;
  }
}
