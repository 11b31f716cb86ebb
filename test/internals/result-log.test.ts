// The log at the edge of its memory.

import { expect, test } from "vitest";
import { LogReader, LogWriter } from "../../src/pool/map/result-log.ts";
import { range } from "../fixtures/pools.ts";

/** Writes until a log of each size is full. Gives how many items fitted, and what the caller then reads. */
function* fillings(write) {
  for (const words of range(40)) {
    const buffer = new SharedArrayBuffer(4 * (8 + words));
    const writer = new LogWriter(buffer);
    let count = 0;
    while (write(writer, count)) writer.publish(++count);
    yield [count, new LogReader(buffer).take([])];
  }
}

test("a text is written whole or not at all", () => {
  const text = "€".repeat(9);
  for (const [count, [segment]] of fillings((writer) => writer.writeText(text, 10))) {
    expect(Buffer.from(segment?.results ?? []).toString()).toBe(`${text}\n`.repeat(count));
  }
});

test("a failure is written only if the header after it fits too", () => {
  const failure = { frame: Int32Array.of(3, 7, 7), attachments: [] };
  let words = 8;
  for (const [count, segments] of fillings((writer, at) => writer.writeFailure(at, failure))) {
    expect(segments.map(({ thrown }) => thrown)).toEqual(Array(count).fill(failure));
    // The log starts with five words, and each failure adds its three and a header of two.
    expect(count).toBe(Math.floor((words++ - 5) / 5));
  }
});
