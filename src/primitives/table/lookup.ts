// A reader's side of a table. A lookup searches the latest version in place, copies one entry out,
// and then asks the store whether the version was intact. Only then does it decode the entry or
// say that the key is missing. It starts again only if a newer version has been published since, so
// a setter that stalls or dies never holds it up.

import { unpack } from "../../codec/pack.js";
import { peek } from "../../host/atomics.js";
import { copy } from "../../host/bulk.js";
import type { Store } from "../value/store.js";
import { HashIndex } from "./hash-index.js";
import { keyLength } from "./key.js";
import { FIRST_ENTRY, SIZE } from "./memory.js";

/** Entries of up to this many words are all copied into one array. */
const SHORT_ENTRY = 256;
const NO_ATTACHMENTS: readonly unknown[] = [];

let shortEntry: Int32Array | undefined;

export const valueIn = (entry: Int32Array): unknown =>
  unpack(entry, NO_ATTACHMENTS, keyLength(entry[0] as number));

/**
 * What a reader keeps of one version, which is the same for a table of any size. Nothing that comes
 * from it can be trusted until `isIntact` says so.
 */
export class Load {
  readonly version: number;
  readonly size: number;
  readonly index: HashIndex;
  private readonly store: Store;

  constructor(store: Store, version: number) {
    const words = store.view(version);
    const header = new Int32Array(FIRST_ENTRY);
    copy(words, 0, header, 0, FIRST_ENTRY);
    this.store = store;
    this.version = version;
    this.size = header[SIZE] as number;
    this.index = new HashIndex(words, header);
  }

  isIntact(): boolean {
    return this.store.isIntact(this.version);
  }

  /**
   * A copy of the entry at `at`, which the next call may overwrite. It returns nothing if `at` is 0,
   * or if it finds that the version is being overwritten.
   */
  copyEntry(at: number, isKeyOnly = false): Int32Array | undefined {
    const { index } = this;
    if (!index.holds(at, 1)) return;
    let length = keyLength(peek(index.words, at));
    if (!isKeyOnly && index.holds(at + length, 1)) length += peek(index.words, at + length);
    if (!index.holds(at, length)) return;
    // A length that is not the entry's could ask for as much memory as the whole table has.
    if (length > SHORT_ENTRY && !this.isIntact()) return;
    shortEntry ??= new Int32Array(SHORT_ENTRY);
    const entry = length > SHORT_ENTRY ? new Int32Array(length) : shortEntry;
    copy(index.words, at, entry, 0, length);
    return entry;
  }
}

/** The store must have a version before any method is called. */
export class Lookup {
  private readonly store: Store;
  private opened: Load | undefined;

  constructor(store: Store) {
    this.store = store;
  }

  has(key: Int32Array): boolean {
    for (;;) {
      const load = this.latest();
      const isFound = load.index.find(key) !== 0;
      if (load.isIntact()) return isFound;
    }
  }

  get(key: Int32Array): unknown {
    for (;;) {
      const load = this.latest();
      const entry = load.copyEntry(load.index.find(key));
      if (load.isIntact()) return entry && valueIn(entry);
    }
  }

  latest(): Load {
    for (;;) {
      const version = this.store.version();
      if (version === this.opened?.version) return this.opened;
      const load = new Load(this.store, version);
      if (!load.isIntact()) continue;
      this.opened = load;
      return load;
    }
  }
}
