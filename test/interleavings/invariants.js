// What must hold of every finished schedule, judged from its log of calls, returns and changes to
// the counter.

import assert from "node:assert/strict";
import { checkAny, checkChannel } from "./channel-invariants.js";
import { GRACE_MS } from "./machine.js";
import { slotsOf } from "./memory.js";
import { checkAgainstModel } from "./model.js";
import { checkTable } from "./table-invariants.js";
import { checkValue } from "./value-invariants.js";

const WAITS = ["wait", "waitAsync", "tryWait"];

/** Every call, with the positions in the log at which it began, queued, took and returned. */
function callsIn(events, programs) {
  const calls = [];
  for (const [position, { type, thread, index, text }] of events.entries()) {
    if (type === "call") {
      const [method, argument, object = 0] = programs[thread][index];
      calls.push({
        thread,
        index,
        method,
        argument,
        object,
        need: argument?.count ?? 1,
        called: position,
      });
    }
    const call = calls.find((one) => one.thread === thread && one.index === index);
    if (type === "act") call.acted = position;
    if (type === "queued") call.queued = position;
    if (type === "return") Object.assign(call, { returned: position, result: text });
  }
  // An async wait settles a few steps before its slot is freed, and one cut short keeps it longer.
  for (const call of calls) {
    const next = calls.find((one) => one.thread === call.thread && one.called > call.returned);
    call.left = (call.method === "waitAsync" || call.result === "cut" ? next : call)?.returned;
  }
  return calls;
}

const needOf = (calls) => calls.reduce((sum, { need }) => sum + need, 0);
const succeeded = ({ result }) => result === "ok" || result === "true";

function checkConservation({ events, calls, machine, isAbsent }) {
  const methods = calls.map(({ method }) => method);
  if (methods.includes("completeAll") || methods.includes("reinit")) return;
  for (const [thread, program] of machine.scenario.threads.entries()) {
    if (isAbsent(thread)) continue;
    const own = calls.filter((call) => call.thread === thread);
    const changes = events.filter((event) => event.type === "count" && event.thread === thread);
    const takes = changes.filter(({ change }) => change < 0);
    const served = own
      .filter((call) => WAITS.includes(call.method) && succeeded(call))
      .sort((a, b) => a.returned - b.returned);
    assert.deepEqual(
      takes.map(({ change }) => change),
      served.map(({ need }) => -need),
      `conservation: thread ${thread} took and was served different numbers`,
    );
    for (const [order, call] of served.entries()) call.take = takes[order];

    if (methods.includes("fail")) continue;
    assert.deepEqual(
      changes.filter(({ change }) => change > 0).map(({ change }) => change),
      own.filter(({ method }) => method === "complete").map(({ index }) => program[index][1] ?? 1),
      `conservation: a post of thread ${thread} was lost or doubled`,
    );
  }
}

/** A wait may take only what is left over by those that had queued before it was called. */
function checkOrder({ events, calls, isAbsent }) {
  for (const { take, called, thread, need } of calls.filter((call) => call.take)) {
    const position = events.indexOf(take);
    const isBack = (other, from) =>
      events.slice(from, called).some((event) => event.type === "back" && event.thread === other);
    const isExcused = (other) =>
      isAbsent(other) ||
      events.some(
        (event, at) =>
          event.type === "stall" &&
          event.thread === other &&
          take.time - event.time >= GRACE_MS &&
          !isBack(other, at),
      );
    const ahead = calls.filter(
      (other) =>
        other.queued < called &&
        !isExcused(other.thread) &&
        (other.take ? events.indexOf(other.take) > position : other.returned === undefined),
    );
    assert.ok(
      take.count >= need + needOf(ahead),
      `order: thread ${thread} took what was due to another`,
    );
  }
}

/** `isDone` says yes only if, at some moment of the call, those that had queued before left one over. */
function checkIsDone({ events, calls, machine, state }) {
  const isSettled = ({ method }) => ["completeAll", "fail", "reinit"].includes(method);
  if (state.faults > 0 || calls.some(isSettled)) return;
  const countAt = (position) =>
    events
      .slice(0, position)
      .reduce((count, { change = 0 }) => count + change, machine.initial.pending);
  for (const check of calls.filter((call) => call.method === "isDone" && succeeded(call))) {
    const isAheadAt = (position) => (other) =>
      other.queued < check.called && other.take && events.indexOf(other.take) >= position;
    const wasSpare = events.some(
      (_, position) =>
        position > check.called &&
        position <= check.returned &&
        countAt(position) > needOf(calls.filter(isAheadAt(position))),
    );
    assert.ok(wasSpare, `order: thread ${check.thread} saw as free what was due to another`);
  }
}

/** A completion that was there for a wait when its time ran out wins. */
function checkTimeouts({ events, calls }) {
  if (calls.some(({ method }) => method === "reinit")) return;
  if (events.some(({ type }) => type === "stall")) return;
  for (const call of calls.filter(({ result, queued }) => result === "timed-out" && queued)) {
    const expiry = events.findLastIndex(
      ({ type, thread }, at) => type === "expire" && thread === call.thread && at < call.returned,
    );
    if (expiry < call.queued) continue;
    const rivals = calls.filter(
      (other) =>
        other !== call &&
        WAITS.includes(other.method) &&
        other.called < call.queued &&
        !(other.left < expiry),
    );
    assert.ok(
      events[expiry].count < call.need + needOf(rivals),
      `conservation: thread ${call.thread} timed out although a completion was there for it`,
    );
  }
}

/** A wait that had queued before a release or a failure ends, however soon `reinit` follows. */
function checkReleases({ calls, isAbsent }) {
  // A party that has queued during an action has yet to arrive.
  if (calls.some(({ acted }) => acted)) return;
  const isRelease = ({ method, result }) =>
    ["completeAll", "fail"].includes(method) && result === "true";
  for (const { called } of calls.filter(isRelease)) {
    const missed = calls.find(
      (call) => call.queued < called && call.returned === undefined && !isAbsent(call.thread),
    );
    assert.ok(!missed, `lost wake-up: thread ${missed?.thread} missed its release`);
  }
}

/** A wait ends early only for a reason, and does end when it has one. */
function checkEndings({ calls, isAbsent }) {
  const named = (...methods) => calls.filter(({ method }) => methods.includes(method));
  const waits = calls.filter(({ method }) => /^(wait|send|receive)/.test(method));
  for (const call of waits.filter(({ thread }) => !isAbsent(thread))) {
    const { timeout, interrupt, killable } = call.argument ?? {};
    const hits = interrupt ? named("kill", killable || "raise") : [];
    const isCleared = (hit) =>
      named("clear").some((clear) => !(clear.returned < hit.called) && clear.called < call.queued);
    const mustEnd = timeout !== undefined || hits.some((hit) => hit.returned && !isCleared(hit));
    assert.ok(call.result || !mustEnd, `lost wake-up: thread ${call.thread} missed its ending`);
    const isFounded = {
      "timed-out": timeout !== undefined,
      interrupted: hits[0]?.called < call.returned,
    };
    assert.ok(isFounded[call.result] ?? true, `outcome: thread ${call.thread} ended for no reason`);
  }
}

function checkRounds({ calls, machine }) {
  const parties = machine.scenario.make[1];
  const waits = calls.filter(({ method }) => WAITS.includes(method));
  for (const call of waits.filter(succeeded)) {
    const passed = waits.filter((other) => succeeded(other) && other.returned <= call.returned);
    const arrived = waits.filter((other) => other.called < call.returned);
    assert.ok(
      arrived.length >= Math.ceil(passed.length / parties) * parties,
      `order: thread ${call.thread} left a round that was not full`,
    );
  }
}

function checkSleepers({ calls, machine, isAbsent }) {
  const asleep = calls.filter((call) => call.returned === undefined && !isAbsent(call.thread));
  const { COUNT, EPOCH, EPOCHS, STATES } = machine.library.layout;
  const { scenario } = machine;
  const [{ own }] = machine.views;
  const word = own[scenario.make?.[0] === "Latch" ? COUNT : STATES + (own[EPOCH] & (EPOCHS - 1))];
  // Completions may lie there only while the oldest wait collects more.
  const mayBeOldest = (call) => !asleep.some((other) => other.queued < call.called);
  const isCollecting = asleep.some((call) => mayBeOldest(call) && word >= 0 && call.need > word);
  const isOver = { Latch: word <= 0, Barrier: word < 0 }[scenario.make?.[0]] ?? !isCollecting;
  assert.ok(asleep.length === 0 || !isOver, `lost wake-up: thread ${asleep[0]?.thread} sleeps on`);
}

function checkTidy({ calls, machine, state }) {
  if (state.dead || calls.some(({ returned }) => returned === undefined)) return;
  for (const queue of machine.views.flatMap(({ queues }) => queues)) {
    for (const slot of slotsOf(machine.library.layout, queue)) {
      assert.equal(queue[slot], 0, "slot: a slot was left behind");
    }
  }
  assert.ok(
    state.sleeps.every(({ result }) => result),
    "event loop: an engine wait was left behind",
  );
}

/** Throws if an invariant is broken. Returns the results: threads apart by "|", calls by ",". */
export function checkFinished(machine, state) {
  const events = [];
  for (let event = state.log; event; event = event.previous) events.unshift(event);
  const isDead = (thread) => (state.dead & (1 << thread)) !== 0;
  // A thread that has found the queue full polls again by the clock, which stands still here.
  const isAbsent = (thread) =>
    isDead(thread) ||
    events.some((event) => event.type === "unregistered" && event.thread === thread);
  const run = {
    events,
    calls: callsIn(events, machine.scenario.threads),
    machine,
    state,
    isAbsent,
  };
  const kind = machine.scenario.make?.[0];
  if (machine.scenario.others) checkAny(run);
  else if (kind === "SharedValue") checkValue(run);
  else if (kind === "SharedTable") checkTable(run);
  else if (kind === "Channel") checkChannel(run);
  else {
    if (kind === "Barrier") checkRounds(run);
    if (!kind)
      for (const check of [checkConservation, checkOrder, checkIsDone, checkTimeouts]) check(run);
    checkReleases(run);
    checkSleepers(run);
    const history = events
      .map(({ type, thread, index, text }) => [type, thread, index, text])
      .join();
    if (!machine.judged.has(history)) checkAgainstModel(run);
    machine.judged.add(history);
  }
  checkEndings(run);
  checkTidy(run);

  const resultsOf = (thread) =>
    run.calls
      .filter((call) => call.thread === thread && call.result !== "")
      .map(({ result }) => result ?? "asleep");
  const outcome = machine.threads
    .map((_, thread) => (isDead(thread) ? "dead" : resultsOf(thread).join()))
    .join("|");
  const { outcomes, forbid } = machine.scenario;
  assert.ok(!outcomes || outcomes.includes(outcome), `outcome: ${outcome} is not allowed`);
  assert.ok(!forbid?.test(outcome), `outcome: ${outcome} is not allowed`);
  return outcome;
}
