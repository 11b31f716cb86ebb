// How the results of a stage go out, as values or as text: the worker's writing and the caller's reading.

import { recycle, unpack } from "../../codec/pack.js";
import { show } from "../../core/object/input.js";
import { packParcel, seal, takeOver } from "../parcel.js";
import { type BatchWork, type OutputForm, type Segment, segmentOf } from "./protocol.js";
import type { LogWriter } from "./result-log.js";
import { sharedMemoryIn } from "./value-list.js";

/** A result that the log could not take. It ends the job, and travels in the reply. */
export interface Overflow {
  readonly segment: Segment;
  readonly moved: readonly object[];
}

/** Writes the result of the item at `index` to the log, if it can. It throws if the result is refused. */
export type ResultWriter = (result: unknown, index: number) => Overflow | undefined;

/**
 * A result with attachments fits into the log only if those are all shared memory that came with the items.
 * Its frame then has a prefix: minus the number of the attachments, and the position of each in that memory.
 */
export function valueWriter(log: LogWriter, { parts }: BatchWork): ResultWriter {
  let shared: Map<unknown, number> | undefined;
  function withPrefix(frame: Int32Array, attachments: unknown[]): Int32Array | undefined {
    shared ??= new Map(sharedMemoryIn(parts).map((one, position) => [one, position]));
    const positions = attachments.map((one) => shared?.get(one) ?? -1);
    if (positions.includes(-1)) return;
    return Int32Array.from([-positions.length, ...positions, ...frame.subarray(0, frame[0])]);
  }
  return (result) => {
    const parcel = packParcel(result, "stage cannot return");
    const { frame, attachments } = parcel;
    const words = attachments.length === 0 ? frame : withPrefix(frame, attachments);
    if (words && log.writeWords(words, words === frame ? (frame[0] as number) : words.length)) {
      recycle(frame);
      return;
    }
    const own = takeOver(seal(parcel));
    return { segment: segmentOf(1, own), moved: own.moved };
  };
}

export function textWriter(log: LogWriter, separator: string): ResultWriter {
  const separatorByte = separator.charCodeAt(0);
  return (result, index) => {
    if (result === undefined || result === null) return;
    if (typeof result !== "string") {
      throw new TypeError(
        `The stage must return a string, undefined or null for line ${index + 1}; got ${show(result)}`,
      );
    }
    if (log.writeText(result, separatorByte)) return;
    const results = new TextEncoder().encode(result + separator);
    return { segment: { count: 1, results, attachments: [] }, moved: [] };
  };
}

export interface ResultReader {
  readonly isAtEnd: boolean;
  /** If the result cannot be unpacked, it throws and still moves on. */
  read(): unknown;
}

const wordsOf = ({ buffer, byteOffset, length }: Uint8Array): Int32Array =>
  new Int32Array(buffer, byteOffset, length / 4);

class ValueReader implements ResultReader {
  isAtEnd: boolean;
  readonly #words: Int32Array;
  readonly #attachments: readonly unknown[];
  #at = 0;

  constructor({ results, attachments }: Segment) {
    this.#words = wordsOf(results);
    this.#attachments = attachments;
    this.isAtEnd = results.length === 0;
  }

  read(): unknown {
    const words = this.#words;
    let attachments = this.#attachments;
    let start = this.#at;
    if ((words[start] as number) < 0) {
      start += 1 - (words[start] as number);
      attachments = Array.from(words.subarray(this.#at + 1, start), (at) => this.#attachments[at]);
    }
    this.#at = start + (words[start] as number);
    this.isAtEnd = this.#at === words.length;
    return unpack(words, attachments, start);
  }
}

/** A segment's text is read as one buffer, and its total as one value that is still packed. */
export function readResults({ kind }: OutputForm, segment: Segment): ResultReader {
  if (kind === "values") return new ValueReader(segment);
  const { results, attachments } = segment;
  const reader = {
    isAtEnd: results.length === 0,
    read(): unknown {
      reader.isAtEnd = true;
      if (kind === "total") return { frame: wordsOf(results), attachments };
      return Buffer.from(results.buffer, results.byteOffset, results.length);
    },
  };
  return reader;
}
