// Where a shared table keeps what. Its own words are the first five of a shared value's: the gate's
// count and the words of the store. Each load is one version in the store, in three parts:
//
//   header    the words named below
//   entries   each is a key (see key.ts) and then its value's frame, in the order in which they came
//   index     a hash table with linear probing, whose slots lead to the entries

import type { Shape } from "../../core/memory/region.js";
import { LENGTHS } from "../value/memory.js";

export const SHARED_TABLE: Shape = { kind: "SharedTable", ownWords: LENGTHS + 2 };

/** Two random words that key the hash. */
export const SEED = 0;
/** How many different keys there are. */
export const SIZE = 2;
/** Where the entries end and the index starts. The index ends where the version does. */
export const INDEX = 3;
export const FIRST_ENTRY = 4;

// A slot is where its entry starts, or 0 if it is empty, and then the hash of that entry's key.

export const SLOT_HASH = 1;
export const WORDS_PER_SLOT = 2;

/** The words in the index for `count` entries. More than a third of its slots stay empty. */
export const indexWordsFor = (count: number): number => (count + (count >> 1) + 1) * WORDS_PER_SLOT;
