// The store holds the bytes of a shared value or a shared table. There is one setter, any number of
// readers, and no lock.
//
// Versions alternate between two buffers, so the setter never overwrites the latest version, and a
// setter that dies half way leaves that version whole. A reader copies the latest version out, and
// then checks that the setter has not meanwhile begun the version after the next, which goes into
// the same buffer.

import { add, cas, load, store } from "../../host/atomics.js";
import { copy } from "../../host/bulk.js";
import { BEGUN, LENGTHS, VERSION } from "./memory.js";

export type Buffers = readonly [SharedArrayBuffer, SharedArrayBuffer];

export interface Version {
  readonly version: number;
  /** A frame read from the store is empty if the setter retains the value: see retain.ts. */
  readonly frame: Int32Array;
  readonly attachments?: unknown[];
}

/** The host limits a process's mappings of memory, and each growable buffer takes up to two. */
export const outOfMemory = (bytes: number, cause: unknown): RangeError =>
  new RangeError(
    `There is no room for ${bytes} bytes of shared memory. Either memory is short, so lower ` +
      "capacity, or the process has too many shared values and tables (on Linux, about 16,000), " +
      "so reuse them",
    { cause },
  );

function grow(buffer: SharedArrayBuffer, bytes: number): void {
  try {
    buffer.grow(bytes);
  } catch (cause) {
    throw outOfMemory(bytes, cause);
  }
}

export class Store {
  private readonly own: Int32Array;
  private readonly buffers: Buffers;

  constructor(own: Int32Array, buffers: Buffers) {
    this.own = own;
    this.buffers = buffers;
  }

  /** The latest version's number. It wraps. */
  version(): number {
    return load(this.own, VERSION);
  }

  /** Makes the first `length` words of `frame` the latest version. */
  write(frame: Int32Array, length: number): void {
    const next = this.begin();
    copy(frame, 0, this.reserve(next, length), 0, length);
    this.publish(next, length);
  }

  /**
   * Returns the next version's number, and tells readers that its buffer is being overwritten. The
   * setter may give that version up and begin it again, any number of times.
   */
  begin(): number {
    const { own } = this;
    const next = (this.version() + 1) | 0;
    // Setter and reader both access BEGUN with a read-modify-write. So a reader that does not see
    // this swap had finished copying before the setter began to overwrite the buffer.
    cas(own, BEGUN, load(own, BEGUN), next);
    return next;
  }

  /** The first `length` words of the buffer for `version`, which grows if it must. */
  reserve(version: number, length: number): Int32Array {
    const buffer = this.buffers[version & 1] as SharedArrayBuffer;
    if (buffer.byteLength < length * 4) grow(buffer, length * 4);
    return new Int32Array(buffer, 0, length);
  }

  /** Makes the version that was begun, of `length` words, the latest. */
  publish(version: number, length: number): void {
    store(this.own, LENGTHS + (version & 1), length);
    store(this.own, VERSION, version);
  }

  /** The words of `version`. Nothing read from them can be trusted until `isIntact` says so. */
  view(version: number): Int32Array {
    // This length may be a later version's, but the setter grows the buffer before it stores one.
    const length = load(this.own, LENGTHS + (version & 1));
    return new Int32Array(this.buffers[version & 1] as SharedArrayBuffer, 0, length);
  }

  /** Whether all that this thread has read so far from the view of `version` was that version's. */
  isIntact(version: number): boolean {
    return ((add(this.own, BEGUN, 0) - version) | 0) < 2;
  }

  /** A copy of a version that was the latest at some time during the call. */
  read(): Version {
    for (;;) {
      const version = this.version();
      const words = this.view(version);
      const frame = new Int32Array(words.length);
      copy(words, 0, frame, 0, frame.length);
      if (this.isIntact(version)) return { version, frame };
    }
  }
}
