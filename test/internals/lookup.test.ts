// A table's lookup in a buffer that holds anything at all, as it may while the setter overwrites it.

import { SharedTable } from "thread-completion";
import { expect, test } from "vitest";
import { unpack } from "../../src/codec/pack.ts";
import { Region } from "../../src/memory/region.ts";
import { encodeKey } from "../../src/table/key.ts";
import { Lookup } from "../../src/table/lookup.ts";
import { SHARED_TABLE } from "../../src/table/memory.ts";
import { Store } from "../../src/value/store.ts";
import { randomFrom } from "../support/random.js";

const WORDS = [0, 1, -1, 4, 9, 300, 2 ** 30, 2 ** 31 - 1, -(2 ** 31)];

test("a lookup in overwritten words ends, throws nothing, and answers from the next load", () => {
  const table = new SharedTable();
  const { own } = new Region(table.handle, SHARED_TABLE.ownWords, Infinity);
  const load = (value) => table.load(Array.from({ length: 60 }, (_, key) => [key, value]));
  for (let seed = 1; seed <= 500; seed++) {
    const random = randomFrom(seed);
    const store = new Store(own, table.handle.buffers);
    const lookup = new Lookup(store);
    load("old");
    lookup.size();
    // Just after the lookup has read the version, the setter reloads and then spoils that buffer.
    store.version = () => {
      delete store.version;
      const version = store.version();
      load(seed);
      const words = store.view(store.begin());
      const share = seed % 5 ? random() : 1;
      // A fifth of the runs leave no empty slot.
      const pick = () => WORDS[Math.floor(random() * WORDS.length)] || +(share === 1);
      for (let at = 0; at < words.length; at++) if (random() < share) words[at] = pick();
      return version;
    };
    expect(unpack(lookup.frameOf(encodeKey(seed % 60)), [])).toBe(seed);
  }
});
