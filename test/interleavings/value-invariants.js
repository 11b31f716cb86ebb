// What must hold of a finished schedule on a shared value. Thread 0 sets arrays that no other set has an
// element of, so that a mix of two is none that was set.

import assert from "node:assert/strict";

export function checkValue({ calls, isAbsent }) {
  const sets = calls.filter(({ method }) => method === "set");
  const failure = calls.find(({ method, result }) => method === "fail" && result !== "false");
  const gets = calls.filter(({ method }) => method === "get");
  const versionOf = ({ result }) =>
    sets.findIndex(({ argument }) => `[${argument.join(" ")}]` === result);

  for (const get of gets) {
    const { thread, called, returned, result } = get;
    if (result === undefined) {
      const isOver = sets.some((set) => set.returned) || failure?.returned;
      assert.ok(isAbsent(thread) || !isOver, `lost wake-up: thread ${thread} sleeps on`);
    } else if (result.startsWith("failed")) {
      assert.ok(failure?.called < returned, `outcome: thread ${thread} failed for no reason`);
      assert.ok(!(sets[0]?.returned < failure.called), "outcome: it failed after it had a value");
    } else {
      const version = versionOf(get);
      assert.ok(sets[version]?.called < returned, `value: ${result} was never set`);
      assert.ok(!failure?.result, `outcome: thread ${thread} got a value although it had failed`);
      const isOvertaken =
        sets[version + 1]?.returned < called ||
        gets.some((other) => other.returned < called && versionOf(other) > version);
      assert.ok(!isOvertaken, `order: thread ${thread} went back to ${result}`);
    }
  }
}
