// What must hold of a finished schedule on a shared table, which thread 0 loads. Each answer must be
// that of a load which was the latest at some time during the call, and no later call may go back.

import assert from "node:assert/strict";

const LOOKUPS = ["get", "has", "sizeOf", "useView"];
const EXPIRED = "expired";

/** Each yields the answers of a view, or of a Map, to one kind of use. */
const USES = {
  *lookups(map) {
    yield `size ${map.size}`;
    yield `has ${map.has("a")}`;
    yield `get ${map.get("a")}`;
  },
  *scan(map) {
    for (const [key, value] of map) yield `${key} ${value}`;
  },
};

/** What one view answers until it expires. A wrong answer counts even if the view expires later. */
export function useView(table, uses) {
  const answers = [];
  try {
    for (const answer of USES[uses](table.view())) answers.push(answer);
  } catch (error) {
    if (error.code !== "ERR_TABLE_VIEW_EXPIRED") throw error;
    answers.push(EXPIRED);
  }
  return answers.join(";");
}

/** `isReused` says whether the second load after this one, even a refused one, had been called. */
function explains(entries, { method, argument, result }, isReused) {
  const map = new Map(entries);
  if (method === "sizeOf") return result === `${map.size}`;
  if (method === "has") return result === `${map.has(argument)}`;
  if (method === "get")
    return result === (map.has(argument) ? `[${map.get(argument).join(" ")}]` : "");
  const left = new Set(USES[argument](map));
  const answers = result.split(";").filter(Boolean);
  const hasExpired = answers.at(-1) === EXPIRED && answers.pop();
  return (
    answers.every((answer) => left.delete(answer)) && (hasExpired ? isReused : left.size === 0)
  );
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
      const isReused = (index) =>
        calls.some(
          (call) =>
            call.method === "load" &&
            call.called > loads[index + 1]?.called &&
            call.called < returned,
        );
      const version = loads.findIndex(
        (load, index) =>
          index >= oldest &&
          load.called < returned &&
          explains(load.argument, lookup, isReused(index)),
      );
      const subject = lookup.method === "useView" ? "view" : "entry";
      assert.ok(version >= 0, `${subject}: thread ${thread} got "${result}" from no current load`);
      answered.push({ returned, version });
    }
  }
}
