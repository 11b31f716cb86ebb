import { expect, test } from "vitest";
import { viewOf } from "../../src/core/memory/handle.ts";
import {
  ANSWERS,
  answerProbes,
  hasEnded,
  PROBE_WORD,
  PROBES,
} from "../../src/core/transport/liveness.ts";
import { until } from "../support/index.js";

function start() {
  const own = viewOf(new SharedArrayBuffer(64), 0, 16);
  answerProbes(own);
  return own;
}

test("a setter that is busy for a day is probed too seldom to seem dead", () => {
  const own = start();
  const results = Array.from({ length: 1440 }, (_, minutes) => hasEnded(own, minutes * 60_000));
  expect([results.includes(true), own[PROBES]]).toEqual([false, 21]);
});

test("a setter whose event loop turns replaces each sleep that a probe has ended", async () => {
  const own = start();
  for (let probes = 1; probes <= 50; probes++) {
    expect(hasEnded(own, 50)).toBe(false);
    await until(() => own[ANSWERS] === probes);
  }
});

test("once its sleeps are gone, every reader knows at once", () => {
  const own = start();
  Atomics.notify(own, PROBE_WORD);
  expect([49, 50, 0].map((waitedMs) => hasEnded(own, waitedMs))).toEqual([false, true, true]);
});
