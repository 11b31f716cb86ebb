// A value list holds items that cross to a worker in one message. Each is packed by itself and at once. So
// its size is known, a refusal can name it, and later changes to the original do not reach it.

import { isSharedArrayBuffer } from "node:util/types";
import { recycle, unpack } from "../../codec/pack.js";
import { weigh } from "../../codec/weight.js";
import { copy } from "../../host/bulk.js";
import type { Parcel } from "../parcel.js";

/** The parts of a value that are not in its frame. */
interface Attached extends Pick<Parcel, "attachments" | "moved"> {
  readonly bytes: number;
}

/** A string needs no packing, and is its own entry. A value that is all in its frame has `undefined`. */
type Entry = string | Attached | undefined;

export interface ValueList {
  /** There is one entry for each value. */
  readonly entries: readonly Entry[];
  /** The frames of the values, one after another. Each starts with its length. */
  readonly frames: Int32Array;
  /** About how much memory it all takes. */
  readonly bytes: number;
}

/** About how much memory an entry takes, without its frame. */
const bytesOf = (entry: Entry): number =>
  8 + (typeof entry === "string" ? entry.length : (entry?.bytes ?? 0));

export class ListWriter {
  bytes = 0;
  #entries: Entry[] = [];
  #words = new Int32Array(16);
  #length = 0;

  get count(): number {
    return this.#entries.length;
  }

  /** A parcel's frame is recycled. */
  add(item: string | Parcel): void {
    let entry: Entry;
    if (typeof item === "string") entry = item;
    else {
      const { frame, attachments, moved } = item;
      this.#addFrame(frame);
      recycle(frame);
      if (attachments.length > 0) entry = { attachments, moved, bytes: weigh(attachments) };
    }
    this.#entries.push(entry);
    this.bytes += bytesOf(entry);
  }

  /** Gives what has been added, and starts again. */
  seal(): ValueList {
    const frames = this.#words.slice(0, this.#length);
    const list = { entries: this.#entries, frames, bytes: this.bytes };
    this.bytes = this.#length = 0;
    this.#entries = [];
    return list;
  }

  #addFrame(frame: Int32Array): void {
    const size = frame[0] as number;
    const at = this.#length;
    if (at + size > this.#words.length) {
      const grown = new Int32Array(Math.max(at + size, 4 * at));
      grown.set(this.#words);
      this.#words = grown;
    }
    copy(frame, 0, this.#words, at, size);
    this.#length += size;
    this.bytes += 4 * size;
  }
}

export class ListReader {
  /** The position of the next value, and the word at which the next frame starts. */
  position = 0;
  at = 0;
  readonly #list: ValueList;

  constructor(list: ValueList) {
    this.#list = list;
  }

  /** If the value cannot be unpacked, it throws and still moves on. */
  read(): unknown {
    const { at } = this;
    const entry = this.skip();
    return typeof entry === "string"
      ? entry
      : unpack(this.#list.frames, entry?.attachments ?? [], at);
  }

  skip(): Entry {
    const entry = this.#list.entries[this.position++];
    if (typeof entry !== "string") this.at += this.#list.frames[this.at] as number;
    return entry;
  }
}

/** The first `count` values, and the others. */
export function splitList(list: ValueList, count: number): [ValueList, ValueList] {
  const { entries, frames } = list;
  const reader = new ListReader(list);
  let bytes = 0;
  while (reader.position < count) bytes += bytesOf(reader.skip());
  bytes += 4 * reader.at;
  return [
    { entries: entries.slice(0, count), frames: frames.subarray(0, reader.at), bytes },
    {
      entries: entries.slice(count),
      frames: frames.subarray(reader.at),
      bytes: list.bytes - bytes,
    },
  ];
}

/**
 * The shared memory that comes with a job's items, in an order on which the caller and the worker agree.
 * A result that only passes such memory back names it by its position here, and so fits into the log.
 */
export function sharedMemoryIn(parts: readonly object[]): unknown[] {
  const shared = new Set<unknown>();
  for (const part of parts) {
    for (const entry of (part as Partial<ValueList>).entries ?? []) {
      if (typeof entry !== "object") continue;
      for (const one of entry.attachments) {
        if (isSharedArrayBuffer(ArrayBuffer.isView(one) ? one.buffer : one)) shared.add(one);
      }
    }
  }
  return [...shared];
}
