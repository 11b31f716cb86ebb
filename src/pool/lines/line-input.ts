// The input of a map whose items are the lines of a text. It cuts the text into blocks of whole lines.
//
// The pool's threads scan and read a regular file themselves, and this thread only joins up their counts.
// Any other text passes through this thread, as bytes.

import { type FileHandle, open, stat } from "node:fs/promises";
import { isAnyArrayBuffer } from "node:util/types";
import { show } from "../../core/object/input.js";
import { nodeThreads } from "../../host/modules.js";
import { type AnyIterable, Source } from "../../host/source.js";
import type { Input, InputOwner } from "../map/input.js";
import { ChunkEncoder, canCut, findEncoding, LONGEST_MARK } from "./encoding.js";
import { bufferOf, type Separator } from "./endings.js";
import { readRange, type Scan, type ScanReply, scanFile, shorterError } from "./file.js";
import { LinePart } from "./line-part.js";
import { type LineFormat, type LineRun, tooLongError } from "./line-reader.js";
import { openStream } from "./open-stream.js";
import { Splitter } from "./splitter.js";

/**
 * Each block costs the calling thread some work, but a job that starts inside one has to read and skip the
 * lines before its own. So a block takes at most a quarter of a batch, and at most this many bytes.
 */
const MAX_BLOCK_BYTES = 262_144;
/** This many blocks take a thread a few milliseconds to scan. */
const BLOCKS_IN_SCAN = 32;

export interface Text {
  readonly source: string | URL | AnyIterable;
  readonly encoding: string | undefined;
  readonly separator: Separator;
  readonly maxLineBytes: number;
  /** Only tests set it. */
  readonly blockBytes: number | undefined;
  /** It is told of each further number of bytes that have been read. */
  onRead(bytes: number): void;
}

export const isPath = (source: unknown): source is string | URL =>
  typeof source === "string" || source instanceof URL;

/**
 * Cuts a chunk into at least one piece. Node's streams give strings, views and whole buffers, and its
 * iterable streams give arrays of views.
 */
function* piecesOf(chunk: unknown, length: number): Generator<Uint8Array | string> {
  const isBatch = Array.isArray(chunk) && chunk.every(ArrayBuffer.isView);
  for (const one of isBatch ? chunk : [isAnyArrayBuffer(chunk) ? new Uint8Array(chunk) : chunk]) {
    if (typeof one !== "string" && !ArrayBuffer.isView(one)) {
      throw new TypeError(`The source must give strings or Uint8Arrays; got ${show(one)}`);
    }
    const whole = typeof one === "string" ? one : bufferOf(one);
    // A Buffer's `slice` makes a view, and not a copy.
    for (let at = 0; at === 0 || at < whole.length; at += length)
      yield whole.slice(at, at + length);
  }
}

export class LineInput implements Input {
  /** A stream pauses after every chunk, and a job for each of those would cost more than quick lines do. */
  readonly gatherMs = 10;
  readonly #text: Text & { readonly blockBytes: number };
  readonly #owner: InputOwner;
  readonly #splitter: Splitter;
  /** Each of its steps reads about one block. */
  readonly #steps: AsyncGenerator<void>;
  #format: LineFormat | undefined;
  #chunks: Source | undefined;
  #file: FileHandle | undefined;
  /** How many lines the owner has been given. */
  #lines = 0;
  #isClosed = false;

  constructor(text: Text, owner: InputOwner) {
    const { source } = text;
    const { batchBytes = Infinity } = owner;
    const blockBytes = text.blockBytes ?? Math.min(batchBytes / 4, MAX_BLOCK_BYTES);
    this.#text = { ...text, blockBytes };
    this.#owner = owner;
    this.#splitter = new Splitter(text.separator);
    if (!isPath(source)) this.#chunks = new Source(source);
    this.#steps = isPath(source)
      ? this.#readPath(source)
      : this.#readChunks(this.#chunks as Source);
  }

  get gathered(): number {
    return this.#splitter.count;
  }

  async read(): Promise<boolean> {
    return !(await this.#steps.next()).done;
  }

  flush(): void {
    const { count, wholeBytes } = this.#splitter;
    if (count > 0) this.#addBlock(this.#splitter.take(), count, wholeBytes);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([this.#chunks?.close(), this.#file?.close()]);
  }

  async *#readPath(path: string | URL): AsyncGenerator<void> {
    // Opening a pipe can block for good, so only a regular file is opened here. A stream opens the others,
    // and reports a path that is wrong. The size of a small file says little, as in /proc and /sys.
    const stats = await stat(path).catch(() => undefined);
    if (stats?.isFile() && stats.size > this.#text.blockBytes) this.#file = await open(path);
    if (this.#isClosed) return this.close();
    if (this.#file) return yield* this.#readFile(this.#file);
    this.#chunks = new Source(openStream(path, stats));
    yield* this.#readChunks(this.#chunks);
  }

  async *#readFile(file: FileHandle): AsyncGenerator<void> {
    const { size } = await file.stat();
    const head = readRange({ fd: file.fd, from: 0, to: Math.min(size, LONGEST_MARK) });
    const [encoding, markBytes] = findEncoding(head, this.#text.encoding);
    // Only on Node do the threads share the caller's descriptors.
    if (this.#owner.runChore && nodeThreads() && canCut(encoding, this.#text.separator)) {
      this.#setFormat(encoding);
      this.#text.onRead(markBytes);
      return yield* this.#readRanges(file.fd, markBytes, size);
    }
    yield* this.#readChunks(new Source(chunksOf(file, size)));
  }

  async *#readChunks(chunks: Source): AsyncGenerator<void> {
    const { encoding, separator, blockBytes, onRead } = this.#text;
    const encoder = new ChunkEncoder(encoding, separator);
    const push = (bytes: Buffer): void => {
      if (!this.#format && encoder.encoding) this.#setFormat(encoder.encoding);
      this.#splitter.push(bytes);
      this.#checkPartial(this.#splitter.partialBytes);
      if (this.#splitter.wholeBytes >= blockBytes / 2) this.flush();
    };
    for (let step = await chunks.next(); !step.done; step = await chunks.next()) {
      // A huge chunk is never copied as a whole. The next one may reuse its buffer, so it comes only later.
      for (const piece of piecesOf(step.value, blockBytes)) {
        onRead(Buffer.byteLength(piece));
        push(encoder.push(piece));
        yield;
      }
    }
    push(encoder.end());
    this.#splitter.end();
  }

  /** A block is the lines that end in one step of a scan. So a long line is simply a large block. */
  async *#readRanges(fd: number, first: number, size: number): AsyncGenerator<void> {
    const { blockBytes, separator, onRead } = this.#text;
    const scans: Promise<ScanReply>[] = [];
    let [scannedTo, blockStart, readTo] = [first, first, first];
    const addBlock = (to: number, count: number): void => {
      // The scans run far ahead, so a block counts as read only once it goes to a thread.
      this.#addBlock({ fd, from: blockStart, to }, count, to - blockStart, () => {
        onRead(Math.max(to - readTo, 0));
        readTo = Math.max(to, readTo);
      });
      blockStart = to;
    };
    for (let at = first; at < size; ) {
      while (scans.length < this.#owner.threads && scannedTo < size) {
        const range = {
          fd,
          from: scannedTo,
          to: Math.min(scannedTo + BLOCKS_IN_SCAN * blockBytes, size),
        };
        scans.push(this.#scan({ kind: "scan", ...range, blockBytes, fileBytes: size, separator }));
        scannedTo = range.to;
      }
      for (const [count, end] of await (scans.shift() as Promise<ScanReply>)) {
        at = Math.min(at + blockBytes, size);
        if (count > 0) addBlock(end, count);
        // The last byte may be the "\r" of a line ending.
        this.#checkPartial(at - blockStart - 1);
        yield;
      }
    }
    if (blockStart < size) addBlock(size, 1);
  }

  /** If the pool fails to make a scan, this thread makes it, and so gets Node's own error if there is one. */
  #scan(scan: Scan): Promise<ScanReply> {
    const scanned = Promise.resolve(this.#owner.runChore?.(scan)).then((outcome) => {
      if (!outcome || this.#isClosed) throw new Error("The text has been closed");
      return "reply" in outcome ? (outcome.reply as ScanReply) : scanFile(scan);
    });
    // A scan may fail before its turn comes, or after the map has stopped reading.
    scanned.catch(() => {});
    return scanned;
  }

  #setFormat(sourceEncoding: string): void {
    const { separator, maxLineBytes } = this.#text;
    const encoding = canCut(sourceEncoding, separator) ? sourceEncoding : "utf-8";
    this.#format = { encoding, sourceEncoding, separator, maxLineBytes };
  }

  /** Keeps a line that never ends from being read for ever. The reader of a block checks the whole lines. */
  #checkPartial(bytes: number): void {
    const { maxLineBytes } = this.#text;
    if (bytes > maxLineBytes) throw tooLongError(this.#lines + this.gathered, maxLineBytes);
  }

  #addBlock(block: LineRun["block"], count: number, bytes: number, onPost?: () => void): void {
    const run = { block, skip: 0, count, format: this.#format as LineFormat };
    this.#lines += count;
    this.#owner.add(new LinePart(run, bytes, onPost));
  }
}

async function* chunksOf(file: FileHandle, size: number): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafeSlow(MAX_BLOCK_BYTES);
  for (let at = 0; at < size; ) {
    const { bytesRead } = await file.read(buffer, 0, Math.min(buffer.length, size - at), at);
    if (bytesRead === 0) throw shorterError();
    at += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
