import fc from "fast-check";
import { expect, test } from "vitest";
import { setAlarm } from "../../src/core/wait/alarms.ts";

test("the earliest alarm is on top, whatever is set, moved or removed", () => {
  const change = fc.tuple(fc.nat(19), fc.oneof(fc.nat(50), fc.constant(Infinity)));
  const property = fc.property(fc.array(change, { maxLength: 200, size: "max" }), (changes) => {
    const heap = [];
    const waits = Array.from({ length: 20 }, () => ({ alarm: Infinity, alarmIndex: -1 }));
    for (const [index, alarm] of changes) setAlarm(heap, waits[index], alarm);
    const expected = waits.map(({ alarm }) => alarm).filter(Number.isFinite);
    const drained = [];
    while (heap.length > 0) {
      drained.push(heap[0].alarm);
      setAlarm(heap, heap[0], Infinity);
    }
    expect(drained).toEqual(expected.sort((a, b) => a - b));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
