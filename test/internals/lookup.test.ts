// A table's lookup in a buffer that holds anything at all, as it may while the setter overwrites it.

import { SharedTable } from "thread-completion";
import { expect, test } from "vitest";
import { Region } from "../../src/core/memory/region.ts";
import { HashIndex } from "../../src/primitives/table/hash-index.ts";
import { encodeKey } from "../../src/primitives/table/key.ts";
import { Lookup } from "../../src/primitives/table/lookup.ts";
import { SEED, SHARED_TABLE } from "../../src/primitives/table/memory.ts";
import { Store } from "../../src/primitives/value/store.ts";
import { randomFrom } from "../support/random.js";

const WORDS = [0, 1, -1, 4, 9, 300, 2 ** 30, 2 ** 31 - 1, -(2 ** 31)];

/** Each function calls one method and returns `[answer, expected]`. In the latest load, every value is `seed`. */
const QUESTIONS = Object.entries({
  get: (lookup, seed) => [lookup.get(encodeKey(seed % 60)), seed],
  has: (lookup, seed) => [lookup.has(encodeKey(seed % 60)), true],
  size: (lookup) => [lookup.latest().size, 60],
});

test.each(QUESTIONS)("%s survives overwritten words, and answers from the next load", (_, ask) => {
  const table = new SharedTable();
  const { own } = new Region(table.handle, SHARED_TABLE.ownWords, Infinity);
  const load = (value) => table.load(Array.from({ length: 60 }, (_, key) => [key, value]));
  for (let seed = 1; seed <= 500; seed++) {
    const random = randomFrom(seed);
    const store = new Store(own, table.handle.buffers);
    const lookup = new Lookup(store);
    load("old");
    // In half of the runs, the lookup has yet to read the header of the old load.
    if (seed % 2) lookup.latest();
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
    const [answer, expected] = ask(lookup, seed);
    expect(answer).toBe(expected);
  }
});

test("a view of overwritten words only ever says that it has expired", () => {
  const table = new SharedTable();
  const { own } = new Region(table.handle, SHARED_TABLE.ownWords, Infinity);
  const store = new Store(own, table.handle.buffers);
  const entries = Array.from({ length: 60 }, (_, key) => [key, key]);
  for (let seed = 1; seed <= 500; seed++) {
    const random = randomFrom(seed);
    table.load(entries);
    const view = table.view();
    const iterators = [view.keys(), view.entries()];
    table.load(entries);
    const words = store.view(store.begin());
    const share = random();
    for (let at = 0; at < words.length; at++)
      if (random() < share) words[at] = WORDS[Math.floor(random() * WORDS.length)];
    for (const use of [() => view.get(seed % 60), ...iterators.map((one) => one.next)])
      expect(use).toThrow(/has expired/);
  }
});

test.each([SEED, SEED + 1])("word %i of the seed is random, and decides where keys go", (word) => {
  const table = new SharedTable();
  const { own } = new Region(table.handle, SHARED_TABLE.ownWords, Infinity);
  const store = new Store(own, table.handle.buffers);
  const keys = Array.from({ length: 60 }, (_, key) => key);
  const loads = [0, 1, 2].map(() => {
    table.load(keys.map((key) => [key, key]));
    return store.view(store.version()).slice();
  });
  expect(new Set(loads.map((words) => words[word])).size).toBeGreaterThan(1);

  const [words] = loads;
  const countFound = () => {
    const index = new HashIndex(words, words);
    return keys.filter((key) => index.find(encodeKey(key)) !== 0).length;
  };
  expect(countFound()).toBe(keys.length);
  words[word] ^= 1;
  expect(countFound()).toBe(0);
});
