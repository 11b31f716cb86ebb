// Long async sleeps, with an engine whose sleeps and clock the test ends and moves.

import { beforeEach, expect, test, vi } from "vitest";
import { SharedTimer } from "../../src/core/wait/shared-timer.ts";

const engine = vi.hoisted(() => ({ time: 0, sleeps: [] }));

vi.mock("../../src/host/clock.ts", () => ({ readClock: () => engine.time }));
vi.mock("../../src/host/atomics.ts", () => ({
  sleepAsync: (words, at, _expected, ms, resume) => engine.sleeps.push({ words, at, ms, resume }),
  notify(words, at) {
    for (const sleep of engine.sleeps)
      sleep.isNotified ||= sleep.words === words && sleep.at === at;
  },
}));

const words = new Int32Array(4);
let timer: SharedTimer;
let ended: string[];

beforeEach(() => {
  Object.assign(engine, { time: 0, sleeps: [] });
  [timer, ended] = [new SharedTimer(), []];
});

const sleep = (at, ms) =>
  timer.sleep(words, at, 0, ms, (timedOut) => ended.push(`${at} ${timedOut}`));
const timers = () => engine.sleeps.map(({ ms }) => ms).filter(Number.isFinite);

function resume(test, timedOut) {
  const chosen = engine.sleeps.filter(test);
  engine.sleeps = engine.sleeps.filter((one) => !test(one));
  for (const one of chosen) one.resume(timedOut);
}

function fire(ms, time) {
  engine.time = time;
  resume((one) => one.ms === ms, true);
  resume(({ isNotified }) => isNotified, false);
}

test("a short sleep has a timer of its own, and so has any where there is no shared memory to be had", () => {
  sleep(0, 20);
  vi.stubGlobal("SharedArrayBuffer", undefined);
  sleep(1, 500);
  vi.unstubAllGlobals();
  sleep(2, 21);
  sleep(3, 20);
  expect(engine.sleeps.map(({ ms }) => ms)).toEqual([20, 500, Infinity, 21, 20]);
});

test("a timer is added only for a sleep that is due more than a millisecond before all", () => {
  for (const [at, ms] of [500, 600, 499, 100].entries()) sleep(at, ms);
  expect(timers()).toEqual([500, 100]);
  fire(100, 100);
  expect([ended, timers()]).toEqual([["3 true"], [500]]);
  fire(500, 500);
  expect([ended.slice(1), timers()]).toEqual([["0 true", "2 true"], [100]]);
});

test("a sleep that was notified leaves nothing to wake, and no further timer", () => {
  sleep(0, 500);
  resume(({ ms }) => ms === Infinity, false);
  const other = { words, at: 0 };
  engine.sleeps.push(other);
  fire(500, 500);
  expect([ended, engine.sleeps, other.isNotified]).toEqual([["0 false"], [other], undefined]);
});

test("a timer counts although the clock stands still", () => {
  sleep(0, 500);
  fire(500, 0);
  expect(ended).toEqual(["0 true"]);
});
