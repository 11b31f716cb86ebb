// What must hold of a finished schedule on a channel, or of waits on several objects. A message is a
// number that no other has, alone or twice in an array, so that a torn one is none that was sent.

import assert from "node:assert/strict";

const isSend = ({ method }) => /send/i.test(method);
const isReceive = ({ method }) => /receive/i.test(method);
const textOf = (value) => [value].flat().join(" ");
const wordsIn = ({ argument }) => (Array.isArray(argument.value) ? 4 : 2);
const isFailure = ({ result }) => result?.startsWith("failed");

/** The messages that are left, read from a copy of the memory. */
function leftIn({ handle }, library) {
  const buffer = handle.buffer.slice();
  const copy = library.Channel.from({ ...handle, buffer });
  const left = [];
  for (let count = copy.snapshot().pending; count > 0; count--) left.push(copy.tryReceive().value);
  return left.map(textOf);
}

/** Notes on each send which call has taken its message, or that it is still there. */
function trace({ calls, machine, state }, channel) {
  const sends = calls.filter(isSend);
  const find = (text) => {
    const send = sends.find(({ argument }) => textOf(argument.value) === text);
    const isSent = send && ["ok", "true", undefined].includes(send.result);
    assert.ok(isSent, `message: ${text} was never sent`);
    assert.ok(!send.taker && !send.isLeft, `message: ${text} was doubled`);
    return send;
  };
  for (const call of calls) {
    const [, text] = /^ok\d*\((.*)\)$/.exec(call.result) ?? [];
    if (text) find(text).taker = call;
  }
  for (const text of leftIn(channel, machine.library)) find(text).isLeft = true;
  const sent = sends.filter(({ result }) => result === "ok" || result === "true");
  const gone = sent.filter(({ taker, isLeft }) => !taker && !isLeft);
  const dying = calls.filter(
    (call) => !isSend(call) && call.returned === undefined && state.dead & (1 << call.thread),
  );
  assert.ok(gone.length <= dying.length, `message: ${gone[0]?.argument.value} was lost`);
  return sends;
}

function checkOrder(sends) {
  for (const later of sends.filter(({ taker }) => taker)) {
    for (const { thread, called, taker, isLeft } of sends) {
      if (thread !== later.thread || called >= later.called) continue;
      const isOvertaken =
        isLeft ||
        taker?.called > later.taker.returned ||
        (taker?.thread === later.taker.thread && taker.called > later.taker.called);
      assert.ok(!isOvertaken, `order: ${later.argument.value} overtook an earlier message`);
    }
  }
}

/** Whether each message that was sent by some moment of the call may have been taken by then. */
function wasEverEmpty({ called, returned }, sends) {
  const sent = sends.filter(({ result }) => result === "ok" || result === "true");
  for (let moment = called; moment < returned; moment++) {
    if (sent.every((send) => send.returned > moment || send.taker?.called <= moment)) return true;
  }
  return false;
}

export function checkChannel(run) {
  const { calls, machine, isAbsent } = run;
  const { capacity, senders = 1 } = machine.scenario.make[1];
  const sends = trace(run, machine.objects[0]);
  checkOrder(sends);

  const fails = calls.filter(({ method, result }) => method === "fail" && result !== "false");
  const isFailedBy = (position) => fails.some(({ returned }) => returned < position);
  const closes = calls.filter(({ method, result }) => method === "close" && result !== "too-many");
  const isAllClosed = (test) =>
    new Set(closes.filter(test).map(({ thread }) => thread)).size === senders;
  /** A close takes effect after its thread's sends. */
  const isClosedBy = (position) =>
    isAllClosed(
      (close) =>
        close.returned < position &&
        sends.every(({ thread, returned }) => thread !== close.thread || returned < position - 1) &&
        !isAbsent(close.thread),
    );
  const users = calls.filter((call) => isSend(call) || call.method === "close");
  const admitted = users.filter(({ result }) => result !== undefined && result !== "too-many");
  assert.ok(
    new Set(admitted.map(({ thread }) => thread)).size <= senders,
    "outcome: too many senders",
  );

  for (const call of calls.filter((one) => isSend(one) || isReceive(one))) {
    const { thread, called, returned = Infinity, result } = call;
    const isAsleep = result === undefined && !isAbsent(thread);
    const givesUp = ["false", "empty", "timed-out", "interrupted"].includes(result);
    const wrong = (what) => `${isAsleep ? "lost wake-up" : "outcome"}: thread ${thread} ${what}`;
    // It may give up on what it saw at any time since the call, and sleep only on what is so now.
    const seen = isAsleep ? Infinity : called;
    const isStillThere = ({ isLeft, taker }) => isLeft || taker?.called > returned;

    if (isFailure(call)) assert.ok(fails[0]?.called < returned, wrong("failed for no reason"));
    if (givesUp || isAsleep || (isSend(call) && ["ok", "true"].includes(result))) {
      assert.ok(!isFailedBy(seen), wrong("missed the failure"));
    }
    if (isReceive(call)) {
      if (result === "closed") {
        assert.ok(
          isAllClosed((close) => close.called < returned),
          wrong("saw a close too early"),
        );
        assert.ok(!fails.some(({ result }) => result), wrong("saw a failed channel close"));
      }
      const isEnd = result === "closed" || isFailure(call);
      const missed = sends.some((send) => isStillThere(send) && (isEnd || send.returned < seen));
      if (isEnd || givesUp || isAsleep) assert.ok(!missed, wrong("missed a message"));
      if (givesUp && !run.state.dead)
        assert.ok(wasEverEmpty(call, sends), wrong("saw no message, though one was always there"));
      if (isAsleep) assert.ok(!isClosedBy(seen), wrong("missed the close"));
    } else if (givesUp || isAsleep) {
      const earlier = sends.filter((send) => send.thread === thread && send.called < called);
      const isBehind = earlier.some((send) => !(send.returned < seen));
      const mayBeUnread = ({ isLeft, taker, result }) =>
        isAsleep ? isLeft : ["ok", "true"].includes(result) && !(taker?.returned < seen);
      const words = [call, ...earlier.filter(mayBeUnread)].reduce(
        (sum, one) => sum + wordsIn(one),
        0,
      );
      assert.ok(isBehind || words * 4 > capacity, wrong("missed its room"));
    }
  }
}

/** Each source has given exactly what the calls say that they took from it. */
export function checkAny(run) {
  const { calls, machine, state, isAbsent } = run;
  const asleep = calls.filter(
    ({ returned, thread }) => returned === undefined && !isAbsent(thread),
  );
  const dying = calls.filter(({ returned, thread }) => !returned && state.dead & (1 << thread));
  let missing = 0;
  for (const [index, object] of machine.objects.entries()) {
    const own = calls.filter((call) => call.object === index && call.method !== "waitAnyAsync");
    const { COUNT, STATES } = machine.library.layout;
    const word = machine.views[index].own[object.handle.kind === "Completion" ? STATES : COUNT];
    let isReady = word <= 0;
    if (object.handle.kind === "Channel")
      isReady ||= trace(run, object).some(({ isLeft }) => isLeft);
    if (object.handle.kind === "Completion") {
      const posted = own
        .filter(({ method }) => method === "complete")
        .reduce((sum, { argument = 1 }) => sum + argument, 0);
      const takers = [
        ...own.filter(({ result }) => result === "ok"),
        ...calls.filter(({ result }) => result === `ok${index}`),
      ];
      const lost = posted - takers.length - (word & 0x7fffffff);
      assert.ok(lost >= 0, `conservation: a completion of source ${index} was doubled`);
      missing += lost;
      isReady = word !== 0;
    }
    const missed = asleep.find((call) => own.includes(call) || call.method === "waitAnyAsync");
    assert.ok(
      !(isReady && missed),
      `lost wake-up: thread ${missed?.thread} missed source ${index}`,
    );
  }
  assert.ok(missing <= dying.length, "conservation: a completion was lost");
}
