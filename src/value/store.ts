// The store holds a shared value's bytes. There is one setter, any number of readers, and no lock.
//
// Versions alternate between two buffers, so the setter never overwrites the latest version, and a
// setter that dies half way leaves that version whole. A reader copies the latest version out, and
// then checks that the setter has not meanwhile begun the version after the next, which goes into
// the same buffer.

import { add, cas, load, store } from "../host/atomics.js";
import { copy } from "../host/bulk.js";
import { BEGUN, LENGTHS, VERSION } from "./memory.js";

export type Buffers = readonly [SharedArrayBuffer, SharedArrayBuffer];

export interface Version {
  readonly version: number;
  /** A frame read from the store is empty if the setter retains the value: see retain.ts. */
  readonly frame: Int32Array;
  readonly attachments?: unknown[];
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
    const { own } = this;
    const next = (this.version() + 1) | 0;
    const buffer = this.buffers[next & 1] as SharedArrayBuffer;
    if (buffer.byteLength < length * 4) buffer.grow(length * 4);
    // Setter and reader both access BEGUN with a read-modify-write. So a reader that does not see
    // this swap had finished copying before the setter began to overwrite the buffer.
    cas(own, BEGUN, load(own, BEGUN), next);
    copy(frame, 0, new Int32Array(buffer, 0, length), 0, length);
    store(own, LENGTHS + (next & 1), length);
    store(own, VERSION, next);
  }

  /** A copy of a version that was the latest at some time during the call. */
  read(): Version {
    const { own } = this;
    for (;;) {
      const version = this.version();
      // This length may be a later version's, but the setter grows the buffer before it stores one.
      const length = load(own, LENGTHS + (version & 1));
      const frame = new Int32Array(length);
      copy(
        new Int32Array(this.buffers[version & 1] as SharedArrayBuffer, 0, length),
        0,
        frame,
        0,
        length,
      );
      if (((add(own, BEGUN, 0) - version) | 0) < 2) return { version, frame };
    }
  }
}
