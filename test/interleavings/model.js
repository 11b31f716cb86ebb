// Judges a finished schedule by a sequential model: there must be one order of the calls' steps,
// each between its call and its return, in which the model gives every result that was seen.
//
// A wait has two steps: it begins in an epoch or a round, and later ends. Who may go before whom is
// left to the invariants, so the model lets a wait give up whenever its rivals may need what is there.

import assert from "node:assert/strict";

const GAVE_UP = ["timed-out", "interrupted", "false"];
/** These say nothing about the state. */
const LEFT = ["aborted", "queue-full", "cut"];

/** Each step takes the state, and returns the next one, or nothing if its result is impossible. */
const when = (isPossible, state) => (isPossible ? state : undefined);
const answer = (result, value) => result === undefined || result === String(value);

/** `ends` has one entry per epoch: "" while it is open, else "ok" or "failed". */
const completion = {
  start: ({ state, pending }) => ({
    count: pending,
    ends: [{ released: "ok", failed: "failed" }[state] ?? ""],
  }),
  complete: (state, { argument = 1 }) =>
    state.ends.at(-1) ? state : { ...state, count: state.count + argument },
  close({ count, ends }, result, end) {
    if (ends.at(-1)) return when(answer(result, false), { count, ends });
    return when(answer(result, true), {
      count: end === "ok" ? 0 : count,
      ends: ends.with(-1, end),
    });
  },
  completeAll: (state, { result }) => completion.close(state, result, "ok"),
  fail: (state, { result }) => completion.close(state, result, "failed"),
  reinit: ({ ends }) => ({ count: 0, ends: ends.at(-1) ? [...ends, ""] : ends }),
  begin: (state) => [state, state.ends.length - 1],
  end(state, { method, result, need, rivals }, epoch) {
    const end = state.ends[epoch];
    const spare = (epoch === state.ends.length - 1 ? state.count : 0) - need;
    if (LEFT.includes(result)) return state;
    if (GAVE_UP.includes(result)) {
      const isFailed = end === "failed" && spare < 0 && method !== "isDone";
      return when(end !== "ok" && !isFailed && spare < rivals, state);
    }
    if (result === "failed") return when(end === "failed" && spare < 0, state);
    if (end === "ok") return state;
    return when(spare >= 0, method === "isDone" ? state : { ...state, count: spare });
  },
};

const latch = {
  start: ({ pending }) => ({ count: pending, ends: [pending ? "" : "ok"] }),
  countDown: ({ count, ends }) =>
    ends[0] ? { count, ends } : { count: count - 1, ends: [count > 1 ? "" : "ok"] },
  countUp({ count, ends }, { result }) {
    const isPossible = answer(result, ends[0] === "ok" ? "open" : "");
    return when(isPossible, { count: ends[0] ? count : count + 1, ends });
  },
  fail: completion.fail,
  begin: completion.begin,
  end: (state, { result = "ok" }) =>
    when(
      LEFT.includes(result) ||
        state.ends[0] === (GAVE_UP.includes(result) ? "" : result.replace("true", "ok")),
      state,
    ),
};

/**
 * `ends` has one entry per round, and `count` is the arrivals that the last one lacks. At 0 the last
 * of `actors` is running its action. A party that comes then is noted as half a round later.
 */
const barrier = {
  start: ({ pending }, parties) => ({ count: pending, ends: [""], parties, actors: [] }),
  next: (state, end) => ({
    ...state,
    count: state.parties,
    ends: [...state.ends.with(-1, end), ""],
  }),
  fail(state, { result }) {
    const next = completion.fail(state, { result });
    return next && { ...state, ...next };
  },
  reinit: (state) => (state.ends.at(-1) ? barrier.next(state, "failed") : state),
  reset: (state) =>
    state.ends.at(-1) || state.count < state.parties ? barrier.next(state, "failed") : state,
  begin(state, { argument, id }) {
    const { count, ends, actors } = state;
    const round = ends.length - 1;
    if (ends[round]) return [state, round];
    if (count === 0) return [state, round + 0.5];
    if (count > 1) return [{ ...state, count: count - 1 }, round];
    if (argument?.action) return [{ ...state, count: 0, actors: [...actors, id] }, round];
    return [barrier.next(state, "ok"), round];
  },
  act: (state, { id }) => when(state.actors.includes(id), { ...state, [id]: "has acted" }),
  end(state, { result, id, argument }, round) {
    const end = state.ends[Math.floor(round)];
    const isEarly = round % 1 > 0;
    if (isEarly && result === "queue-full") return state;
    if (isEarly && end === "ok") return;
    if (end) {
      return when(
        result === end || (["aborted", "threw"].includes(result) && end === "failed"),
        state,
      );
    }
    if (state.actors.includes(id)) {
      if (!state[id] || result === "failed") return;
      return argument.action === "throws" ? barrier.fail(state, {}) : barrier.next(state, "ok");
    }
    if (result === "queue-full" && state.count > 0) return { ...state, count: state.count + 1 };
    return when(result !== "ok" && result !== "failed", barrier.fail(state, {}));
  },
};

const MODELS = { Completion: completion, Latch: latch, Barrier: barrier };
const WAITS = ["wait", "waitAsync", "tryWait", "isDone"];

export function checkAgainstModel({ calls, machine, isAbsent }) {
  const [kind = "Completion", parties] = machine.scenario.make ?? [];
  const model = MODELS[kind];
  const waits = calls.filter(({ method }) => WAITS.includes(method));
  const actions = calls
    .filter(({ acted }) => acted)
    .map((call) => ({ ...call, method: "act", called: call.acted, returned: call.acted }));
  const mayBeEarly = calls.some(({ argument }) => argument?.action);
  const operations = [...calls, ...actions]
    .filter(({ method }) => WAITS.includes(method) || model[method])
    .map((call) => ({
      ...call,
      id: `${call.thread}.${call.index}`,
      // A party that has queued during an action has yet to arrive.
      queued: mayBeEarly ? undefined : call.queued,
      result: call.result?.replace(/\(.*/s, ""),
      rivals: waits
        .filter((one) => one !== call && !(one.called > call.returned))
        .filter((one) => !(one.left < call.called))
        .reduce((sum, { need }) => sum + need, 0),
    }));

  // An operation's progress is undefined, then a wait's epoch or round, then "done".
  const seen = new Set();
  function search(state, progress) {
    const key = JSON.stringify([state, progress]);
    if (seen.has(key)) return false;
    seen.add(key);
    // Each step must come before every step of a call that was made after its deadline.
    const deadlines = operations.map(({ queued, returned }, index) =>
      progress[index] === "done"
        ? undefined
        : ((progress[index] === undefined ? queued : undefined) ?? returned),
    );
    const horizon = Math.min(...deadlines.filter((deadline) => deadline !== undefined));
    const isAsleep = (index) =>
      operations[index].returned === undefined && !isAbsent(operations[index].thread);
    if (
      horizon === Infinity &&
      progress.every((at, index) => !isAsleep(index) || state.ends[Math.floor(at)] === "")
    ) {
      return true;
    }
    return operations.some((operation, index) => {
      const at = progress[index];
      if (at === "done" || operation.called > horizon) return false;
      let step;
      if (!WAITS.includes(operation.method))
        step = [model[operation.method](state, operation), "done"];
      else if (at === undefined) step = model.begin(state, operation);
      else if (!isAsleep(index)) step = [model.end(state, operation, at), "done"];
      return step?.[0] && search(step[0], progress.with(index, step[1]));
    });
  }

  const start = model.start(machine.initial, parties);
  assert.ok(
    search(
      start,
      operations.map(() => undefined),
    ),
    "model: no order of the calls gives these results",
  );
}
