// What must hold of a finished schedule on a shared table, which thread 0 loads. Each answer must be
// that of a load which was the latest at some time during the call, and no later call may go back.

import assert from "node:assert/strict";

const LOOKUPS = ["get", "has", "sizeOf"];

function answerOf(entries, { method, argument }) {
  const map = new Map(entries);
  if (method === "sizeOf") return `${map.size}`;
  if (method === "has") return `${map.has(argument)}`;
  return map.has(argument) ? `[${map.get(argument).join(" ")}]` : "";
}

export function checkTable({ calls, isAbsent }) {
  const loads = calls.filter(
    ({ method, argument }) => method === "load" && argument.every(([key]) => key !== null),
  );
  const failure = calls.find(({ method, result }) => method === "fail" && result !== "false");
  const lookups = calls.filter(({ method }) => LOOKUPS.includes(method));
  /** The lookups so far, each with the oldest load that explains its answer. */
  const answered = [];

  for (const lookup of lookups) {
    const { thread, called, returned, result } = lookup;
    if (result === undefined) {
      const isOver = loads.some((load) => load.returned) || failure?.returned;
      assert.ok(isAbsent(thread) || !isOver, `lost wake-up: thread ${thread} sleeps on`);
    } else if (result.startsWith("failed")) {
      assert.ok(failure?.called < returned, `outcome: thread ${thread} failed for no reason`);
      assert.ok(!(loads[0]?.returned < failure.called), "outcome: it failed after a load");
    } else {
      assert.ok(!failure?.result, `outcome: thread ${thread} got an answer although it had failed`);
      const oldest = Math.max(
        loads.findLastIndex((load) => load.returned < called),
        ...answered.filter((other) => other.returned < called).map(({ version }) => version),
      );
      const version = loads.findIndex(
        (load, index) =>
          index >= oldest && load.called < returned && answerOf(load.argument, lookup) === result,
      );
      assert.ok(version >= 0, `entry: thread ${thread} got "${result}" from no current load`);
      answered.push({ returned, version });
    }
  }
}
