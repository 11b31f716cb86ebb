// A packed list holds values that cross to another thread in one message. Each value is packed by itself
// and at once. So its size is known, a refusal can name it, and later changes to the original do not
// reach it.

import { isArrayBuffer, isSharedArrayBuffer } from "node:util/types";
import { type PackedValue, pack, packThrown, recycle, unpack } from "../../codec/pack.js";
import { weigh } from "../../codec/weight.js";
import { copy } from "../../host/bulk.js";
import { mayBeMoved, unwrap } from "../workarounds/move.js";

/** A list is full once it takes this many bytes. */
export const FULL_BYTES = 262_144;

/** The parts of a value that are not in its frame. */
interface EntryParts {
  readonly attachments: readonly unknown[];
  /** The parts that belong to the list alone, and so can be moved to another thread. */
  readonly movable: readonly object[];
  readonly bytes: number;
  /** The value is the only attachment, and has no frame. */
  readonly isWhole?: true;
}

/** A string needs no packing, and is its own entry. A value that is all in its frame has `undefined`. */
type Entry = string | EntryParts | undefined;

/** A value on its way into a list. Add it only once, since that recycles its frame. */
export interface Packed {
  readonly entry: Entry;
  readonly frame: Int32Array | undefined;
}

export interface PackedList {
  /** There is one entry for each value. */
  readonly entries: readonly Entry[];
  /** The frames of the values, one after another. Each starts with its length. */
  readonly frames: Int32Array;
  /** About how much memory it all takes. */
  readonly bytes: number;
}

const hasFrame = (entry: Entry): boolean => typeof entry !== "string" && !entry?.isWhole;

/** About how much memory an entry takes, without its frame. */
export const bytesOf = (entry: Entry): number =>
  8 + (typeof entry === "string" ? entry.length : (entry?.bytes ?? 0));

export const movableIn = (entry: Entry): readonly object[] =>
  typeof entry === "object" ? entry.movable : [];

/**
 * The parts to move when a list is posted. Only those of its first value are moved, since a job may stop
 * before it comes to the others. With `keepsCopy`, only the parts that cannot be copied are moved.
 */
export function partsToMove({ entries: [first] }: PackedList, keepsCopy: boolean): object[] {
  return movableIn(first).filter((part) => !keepsCopy || !isArrayBuffer(part));
}

/** A large buffer among the attachments still belongs to the user, so this copies it. */
function fromPackedValue({ frame, attachments: given }: PackedValue): Packed {
  if (given.length === 0) return { entry: undefined, frame };
  const attachments = given.map((one) => (isArrayBuffer(one) ? structuredClone(one) : one));
  const movable = attachments
    .map((one) => (ArrayBuffer.isView(one) ? one.buffer : one))
    .filter(isArrayBuffer);
  return { entry: { attachments, movable, bytes: weigh(attachments) }, frame };
}

function fromMoved(given: object): Packed {
  const [value, moved] = unwrap(given);
  const transfer = moved.filter((part) => !isSharedArrayBuffer(part));
  const [own, movable] = structuredClone([value, transfer] as const, { transfer });
  // What can be moved but not copied, such as a port, counts as a full list, and so travels alone.
  const bytes = movable.every(isArrayBuffer)
    ? weigh([...movable, ...moved.filter(isSharedArrayBuffer)])
    : FULL_BYTES;
  return { entry: { attachments: [own], movable, bytes, isWhole: true }, frame: undefined };
}

/** Copies a value, or takes it over if `move` has made it. `subject` starts the message if the value is refused. */
export function packValue(value: unknown, subject: string): Packed {
  if (typeof value === "string") return { entry: value, frame: undefined };
  if (mayBeMoved(value)) return fromMoved(value);
  return fromPackedValue(pack(value, { subject, largeBytes: FULL_BYTES }));
}

export class ListWriter {
  bytes = 0;
  #entries: Entry[] = [];
  #words = new Int32Array(16);
  #length = 0;

  get count(): number {
    return this.#entries.length;
  }

  add({ entry, frame }: Packed): void {
    if (frame) {
      this.#addFrame(frame);
      recycle(frame);
    }
    this.#entries.push(entry);
    this.bytes += bytesOf(entry);
  }

  /** Gives what has been added, and starts again. */
  seal(): PackedList {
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
  /** How many values have been read. */
  position = 0;
  readonly #list: PackedList;
  #at = 0;

  constructor(list: PackedList) {
    this.#list = list;
  }

  get isAtEnd(): boolean {
    return this.position === this.#list.entries.length;
  }

  read(): unknown {
    const { entries, frames } = this.#list;
    const entry = entries[this.position++];
    if (typeof entry === "string") return entry;
    if (entry?.isWhole) return entry.attachments[0];
    const start = this.#at;
    this.#at += frames[start] as number;
    return unpack(frames, entry?.attachments ?? [], start);
  }
}

/** The first `count` values, and the others. */
export function split(
  { entries, frames, bytes }: PackedList,
  count: number,
): [PackedList, PackedList] {
  const first = entries.slice(0, count);
  let words = 0;
  let firstBytes = 0;
  for (const entry of first) {
    if (hasFrame(entry)) words += frames[words] as number;
    firstBytes += bytesOf(entry);
  }
  firstBytes += 4 * words;
  return [
    { entries: first, frames: frames.subarray(0, words), bytes: firstBytes },
    { entries: entries.slice(count), frames: frames.subarray(words), bytes: bytes - firstBytes },
  ];
}

export function listOf(packed: Packed): PackedList {
  const writer = new ListWriter();
  writer.add(packed);
  return writer.seal();
}

/** A pool would drop the fields of an error that a task threw, so a task returns it in a list. */
export const listOfThrown = (thrown: unknown): PackedList =>
  listOf(fromPackedValue(packThrown(thrown, { subject: "A task cannot throw" })));

export const firstOf = (list: PackedList): unknown => new ListReader(list).read();

/** Unpacks what `listOfThrown` has packed. If that fails, it gives the error that says why. */
export function thrownIn(list: PackedList): unknown {
  try {
    return firstOf(list);
  } catch (error) {
    return error;
  }
}
