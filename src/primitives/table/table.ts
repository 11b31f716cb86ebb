// The public `SharedTable` class: a gate that opens at the first load. Each load is one version in
// a store, as a shared value's is. The setter writes it as a draft (draft.ts), and readers search
// it in place (lookup.ts and view.ts).

import type { Cloned } from "../../codec/cloned.js";
import type { Handle, HandleSource } from "../../core/memory/handle.js";
import { Region } from "../../core/memory/region.js";
import { checkNoOptions } from "../../core/object/input.js";
import { Link } from "../../core/object/link.js";
import { Countdown } from "../latch/countdown.js";
import { Gate } from "../latch/gate.js";
import { attachStored, buffersOf, createStored, type SharedValueOptions } from "../value/create.js";
import { Store } from "../value/store.js";
import { Draft } from "./draft.js";
import { encodeKey, isKey, notKeyError } from "./key.js";
import { Lookup } from "./lookup.js";
import { SHARED_TABLE } from "./memory.js";
import { checkIterable, fill, fillAsync } from "./source.js";
import { TableView } from "./view.js";

const DEFAULT_CAPACITY = 1_073_741_824;
const TIMEOUT_HINT = "for a timeout, call wait() first";

declare const ENTRY: unique symbol;

/** Options for a new `SharedTable`. */
export interface SharedTableOptions extends SharedValueOptions {
  /**
   * The most bytes in one load: 16 to 2^30. The default is 1 GiB. Only what is used takes memory.
   */
  capacity?: number | undefined;
}

/** What `table.handle` holds and `SharedTable.from` takes. */
export interface SharedTableHandle<Key extends string | number = string | number, Value = unknown>
  extends Handle<"SharedTable"> {
  /** Never present at run time. It only carries the types of the keys and the values. */
  readonly [ENTRY]?: readonly [Key, Value];
}

type Entries<Key, Value> = Iterable<readonly [Key, Value]> | AsyncIterable<readonly [Key, Value]>;

/**
 * A setup gate for a large lookup table. The table lives once, in shared memory, and a thread
 * decodes only the entries that it asks for. One thread loads it, and may replace it whole.
 */
export class SharedTable<
  Key extends string | number = string | number,
  Value = unknown,
> extends Gate<"SharedTable"> {
  declare readonly handle: SharedTableHandle<Key, Value>;
  readonly #link: Link<Countdown>;
  readonly #store: Store;
  /** Made once this instance has seen the gate open, which it then stays. */
  #lookup: Lookup | undefined;
  /** The load that is under way. */
  #draft: Draft | undefined;

  /** Makes a table that has not been loaded yet. */
  constructor(options?: SharedTableOptions);
  /** @internal */
  constructor(attached: Region);
  constructor(options?: SharedTableOptions | Region) {
    const region =
      options instanceof Region
        ? options
        : createStored(SHARED_TABLE, DEFAULT_CAPACITY, "load() takes the entries", options);
    const link = new Link(new Countdown(region));
    super(link);
    this.#link = link;
    this.#store = new Store(region.own, buffersOf(region.handle));
  }

  /** Attaches to the table behind a handle or a posted instance, and changes nothing in it. */
  static from<Key extends string | number = string | number, Value = unknown>(
    source: HandleSource<SharedTableHandle<Key, Value>>,
  ): SharedTable<Key, Value> {
    return construct(attachStored(source, SHARED_TABLE));
  }

  /**
   * Replaces all entries with these `[key, value]` pairs, and opens the gate. Of two equal keys the
   * later wins. Never blocks. Does nothing after `fail`. If it throws, the old entries stay, and a
   * `follow` that is under way goes on.
   *
   * @throws TypeError if an entry cannot be kept as bytes, or this instance did not create the
   * table.
   * @throws RangeError if the entries are larger than `capacity`.
   */
  load(entries: Iterable<readonly [Key, Value]>): void {
    this.#checkCreator();
    checkIterable(entries);
    if (this.#hasFailed()) return;
    const earlier = this.#draft;
    const resume = earlier?.suspend();
    const draft = this.#begin();
    // The caller's own code may begin yet another load, which then replaces both.
    draft.onReplaced.push(() => earlier?.replace());
    try {
      fill(draft, entries);
    } catch (error) {
      if (!draft.isReplaced) {
        resume?.();
        this.#draft = earlier;
      }
      throw error;
    }
    this.#open();
    earlier?.replace();
  }

  /**
   * Like `load`, for an async iterable or a promise of either kind of iterable. It writes entries
   * as they come, and lets timers and I/O run. If it fails before the first load, the table fails
   * with that error. If a later `load` or `follow` replaces it, it rejects and fails nothing.
   * It also rejects if the table has failed.
   */
  follow(source: Entries<Key, Value> | PromiseLike<Entries<Key, Value>>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#checkCreator();
      const earlier = this.#draft;
      const draft = this.#begin();
      draft.onReplaced.push(reject);
      // This closes the earlier source, whose code may begin yet another load.
      earlier?.replace();
      // `tryWait` throws if the table has failed, so `follow` rejects instead of resolving with nothing loaded.
      const checkNotFailed = (): void => void this.tryWait();
      const onPublished = (): void => {
        this.#open();
        checkNotFailed();
      };
      fillAsync(draft, source, checkNotFailed, onPublished).then(resolve, (error) => {
        if (this.#draft === draft) {
          this.#draft = undefined;
          this.fail(error);
        }
        reject(error);
      });
    });
  }

  /**
   * Blocks this thread until the first load, and gives a fresh copy of the key's value in the
   * latest load, or `undefined`.
   *
   * @throws CompletionFailedError after `fail`.
   */
  get(key: Key): Cloned<Value> | undefined;
  get(key: Key, options?: unknown): Cloned<Value> | undefined {
    this.#checkLookup("get", key, options);
    return this.#loaded().get(encodeKey(key)) as Cloned<Value> | undefined;
  }

  /** Like `get`, but only says whether the key is there, and decodes nothing. */
  has(key: Key): boolean;
  has(key: Key, options?: unknown): boolean {
    this.#checkLookup("has", key, options);
    return this.#loaded().has(encodeKey(key));
  }

  /** How many keys the latest load has. Like `get`, it blocks until the first load. */
  get size(): number {
    return this.#loaded().latest().size;
  }

  /**
   * Blocks as `get` does, and gives the latest load as a map, without copying it. It has each key
   * once, in no promised order. It stays whole through the next reload. Once the reload after that
   * has begun, each use throws an error whose `code` is "ERR_TABLE_VIEW_EXPIRED".
   */
  view(): ReadonlyMap<Key, Cloned<Value>>;
  view(options?: unknown): ReadonlyMap<unknown, unknown> {
    checkNoOptions("view", options, TIMEOUT_HINT);
    return new TableView(this.#loaded().latest(), this.#link.region.label);
  }

  #loaded(): Lookup {
    if (this.#lookup) return this.#lookup;
    if (!this.tryWait()) {
      if (this.#draft) {
        const { label } = this.#link.region;
        throw new Error(`${label} would wait for a load on this very thread; await follow() first`);
      }
      this.wait();
    }
    this.#lookup = new Lookup(this.#store);
    return this.#lookup;
  }

  #begin(): Draft {
    const { handle, label } = this.#link.region;
    this.#draft = new Draft(this.#store, label, buffersOf(handle)[0].maxByteLength / 4);
    return this.#draft;
  }

  /** Ends the load that has just been published, and opens the gate. */
  #open(): void {
    this.#draft = undefined;
    this.#link.change((gate) => gate.lower(1));
  }

  #hasFailed(): boolean {
    return this.#link.read().state(false) < 0;
  }

  #checkLookup(method: string, key: unknown, options: unknown): void {
    checkNoOptions(method, options, TIMEOUT_HINT);
    // The label is decoded from shared memory, which takes longer than a lookup.
    if (!isKey(key)) throw notKeyError(this.#link.region.label, key);
  }

  #checkCreator(): void {
    const { isCreator, label } = this.#link.region;
    if (!isCreator)
      throw new TypeError(`${label} can only be loaded through the instance that created it`);
  }
}

const construct = <Key extends string | number, Value>(region: Region): SharedTable<Key, Value> =>
  new SharedTable<Key, Value>(region);
