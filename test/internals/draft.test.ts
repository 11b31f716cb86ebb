// A table's load that is replaced while it builds its index must write nothing more.

import { expect, test } from "vitest";
import { viewOf } from "../../src/core/memory/handle.ts";
import { Draft } from "../../src/primitives/table/draft.ts";
import { Store } from "../../src/primitives/value/store.ts";

const BYTES = 1 << 20;

/** Fills a draft, and takes `pauses` steps of its `finish`. Gives nothing if that has then ended. */
function pausedAfter(pauses) {
  const buffers = [0, 1].map(() => new SharedArrayBuffer(0, { maxByteLength: BYTES }));
  const store = new Store(viewOf(new SharedArrayBuffer(32), 0, 8), buffers);
  const draft = new Draft(store, "SharedTable", BYTES / 4);
  for (let key = 0; key < 10_000; key++) draft.add([key, key]);
  const steps = draft.finish();
  for (let step = 0; step < pauses; step++) if (steps.next().done) return;
  return { draft, steps, store, words: new Int32Array(buffers[1]) };
}

test("a draft that is replaced at any pause leaves the buffer to the later load", () => {
  let pauses = 0;
  for (let paused = pausedAfter(0); paused; paused = pausedAfter(++pauses)) {
    const { draft, steps, store, words } = paused;
    draft.replace();
    words.fill(-1);
    expect(() => steps.next()).toThrow("a later one replaced it");
    expect([words.every((word) => word === -1), store.version()]).toEqual([true, 0]);
  }
  // It pauses several times as it clears the slots, and several times as it indexes the entries.
  expect(pauses).toBeGreaterThan(5);
});
