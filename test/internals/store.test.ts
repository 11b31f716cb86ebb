// A shared value's store on one thread.

import "../support/one-thread.ts";
import { expect, test } from "vitest";
import { BEGUN, VERSION } from "../../src/primitives/value/memory.ts";
import { Store } from "../../src/primitives/value/store.ts";
import { cutIn, placeOf } from "../support/one-thread.ts";

function open(version = 0) {
  const own = new Int32Array(new SharedArrayBuffer(40));
  own[VERSION] = own[BEGUN] = version;
  const buffers = [0, 1].map(() => new SharedArrayBuffer(0, { maxByteLength: 64 }));
  const store = new Store(own, buffers);
  return {
    own,
    buffers,
    store,
    write: (...words) => store.write(Int32Array.from(words), words.length),
  };
}

test("each buffer grows to the largest value that it has held", () => {
  const { buffers, store, write } = open();
  for (const length of [3, 5, 1, 2]) write(...Array(length).fill(length));
  expect([buffers.map(({ byteLength }) => byteLength), [...store.read().frame]]).toEqual([
    [20, 12],
    [2, 2],
  ]);
});

test.each([0, 2 ** 31 - 2, -2])(
  "from version %d, a copy outlives one reload and not two",
  (version) => {
    const { own, store, write } = open(version);
    const readAcross = (...reloads) => {
      cutIn("add", placeOf(own, BEGUN), () => reloads.map((word) => write(word)));
      return store.read().frame[0];
    };
    write(1);
    expect([readAcross(2), readAcross(3, 4)]).toEqual([1, 4]);
  },
);
