// Reads the user's chunks, and gives a map blocks of whole lines in their place.

import { isUint8Array } from "node:util/types";
import { show } from "../../core/object/input.js";
import { type AnyIterable, type ItemSource, Source, type Step } from "../../host/source.js";
import { type Block, Splitter } from "./splitter.js";
import { Transcoder } from "./transcoder.js";

/** A chunk is taken in pieces of this length, so that a huge one is never copied as a whole. */
const PIECE_LENGTH = 262_144;

export interface EncodedBlock extends Block {
  readonly encoding: string;
}

export interface TextSettings {
  readonly encoding: string | undefined;
  readonly maxLineBytes: number;
}

/** Each step's value is an `EncodedBlock`, or `undefined` if what was read has not finished a line. */
export class BlockSource implements ItemSource {
  readonly #chunks: Source;
  readonly #transcoder: Transcoder;
  readonly #splitter: Splitter;
  /** The blocks of the latest chunk. The next chunk is read only after them, as it may reuse the buffer. */
  #blocks: Iterator<Block | undefined> = [].values();
  #hasEnded = false;

  constructor(source: AnyIterable, { encoding, maxLineBytes }: TextSettings) {
    this.#chunks = new Source(source);
    this.#transcoder = new Transcoder(encoding);
    this.#splitter = new Splitter(maxLineBytes);
  }

  next(): Step | Promise<Step> {
    const { done, value: block } = this.#blocks.next();
    if (!done)
      return { done: false, value: block && { ...block, encoding: this.#transcoder.encoding } };
    if (this.#hasEnded) return { done, value: undefined };
    const chunk = this.#chunks.next();
    return chunk instanceof Promise ? chunk.then(this.#take) : this.#take(chunk);
  }

  close(): Promise<void> {
    return this.#chunks.close();
  }

  readonly #take = ({ done = false, value }: Step): Step => {
    this.#hasEnded = done;
    this.#blocks = done ? this.#lastBlocks() : this.#blocksOf(value);
    return { done: false, value: undefined };
  };

  *#blocksOf(chunk: unknown): Generator<Block | undefined> {
    if (typeof chunk !== "string" && !isUint8Array(chunk)) {
      throw new TypeError(`The source must give strings or Uint8Arrays; got ${show(chunk)}`);
    }
    for (let at = 0; at < chunk.length; at += PIECE_LENGTH) {
      const end = at + PIECE_LENGTH;
      const piece = typeof chunk === "string" ? chunk.slice(at, end) : chunk.subarray(at, end);
      yield* this.#splitter.push(this.#transcoder.push(piece));
      // This lets the event loop turn in the middle of a long line.
      yield;
    }
  }

  *#lastBlocks(): Generator<Block> {
    yield* this.#splitter.push(this.#transcoder.end());
    yield* this.#splitter.end();
  }
}
