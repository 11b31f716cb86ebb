// A reader's side of a table. A lookup searches the latest version in place, copies one frame out,
// and then asks the store whether the version was intact. Only then does it decode the frame or
// say that the key is missing. It starts again only if a newer version has been published since, so
// a setter that stalls or dies never holds it up.

import { peek } from "../../host/atomics.js";
import { copy } from "../../host/bulk.js";
import type { Store } from "../value/store.js";
import { HashIndex } from "./hash-index.js";
import { keyLength } from "./key.js";
import { FIRST_ENTRY, SIZE } from "./memory.js";

/** Frames of up to this many words are all copied into one array. */
const SHORT_FRAME = 256;

let shortFrame: Int32Array | undefined;

/** What a reader keeps of a version, which is the same for a table of any size. */
interface OpenVersion {
  readonly version: number;
  readonly size: number;
  readonly index: HashIndex;
}

/** The store must have a version before any method is called. */
export class Lookup {
  private readonly store: Store;
  private opened: OpenVersion | undefined;

  constructor(store: Store) {
    this.store = store;
  }

  size(): number {
    return this.latest().size;
  }

  has(key: Int32Array): boolean {
    for (;;) {
      const { version, index } = this.latest();
      const isFound = index.find(key) !== 0;
      if (this.store.isIntact(version)) return isFound;
    }
  }

  /** A copy of the frame of the key's value, if there is one. The next call may overwrite it. */
  frameOf(key: Int32Array): Int32Array | undefined {
    for (;;) {
      const { version, index } = this.latest();
      const entry = index.find(key);
      const at = entry + keyLength(key[0] as number);
      const frame = entry === 0 ? undefined : this.copyFrame(version, index, at);
      if (this.store.isIntact(version)) return frame;
    }
  }

  /** Returns nothing if it finds that the version is being overwritten. */
  private copyFrame(version: number, index: HashIndex, at: number): Int32Array | undefined {
    if (!index.holds(at, 1)) return;
    const length = peek(index.words, at);
    if (!index.holds(at, length)) return;
    // A length that is not the frame's could ask for as much memory as the whole table has.
    if (length > SHORT_FRAME && !this.store.isIntact(version)) return;
    shortFrame ??= new Int32Array(SHORT_FRAME);
    const frame = length > SHORT_FRAME ? new Int32Array(length) : shortFrame;
    copy(index.words, at, frame, 0, length);
    return frame;
  }

  private latest(): OpenVersion {
    const { store } = this;
    for (;;) {
      const version = store.version();
      if (version === this.opened?.version) return this.opened;
      const words = store.view(version);
      const header = new Int32Array(FIRST_ENTRY);
      copy(words, 0, header, 0, FIRST_ENTRY);
      if (!store.isIntact(version)) continue;
      this.opened = { version, size: header[SIZE] as number, index: new HashIndex(words, header) };
      return this.opened;
    }
  }
}
