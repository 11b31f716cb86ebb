// Stands in for src/host/. While a scheduled thread runs, every
// access goes to `hooks.perform`. At other times, as in set-up, it goes straight to memory.

import { KINDS } from "../../src/memory/handle.js";
import {
  EPOCH,
  MAGIC,
  NAME,
  SLOT_THREAD,
  SLOT_WAITS,
  SLOT_WORDS,
  STATES,
  TABLE,
  TOTALS,
  UNSURE,
} from "../../src/memory/layout.js";

export const hooks = { perform: undefined, callbacks: undefined, serial: 0, holds: 0 };

/** Words of an object that only its constructor writes. Reading one races with nothing. */
const isConstant = (words, at) =>
  at === UNSURE
    ? KINDS[(words[MAGIC] >> 8) & 255] === "Barrier"
    : at === MAGIC || (words.length > STATES && (at < EPOCH || (at >= NAME && at < STATES)));

/** Words that are written for diagnosis and never acted on. */
const isDiagnosis = (at) =>
  (at >= TOTALS && at < NAME) ||
  (at >= TABLE && [SLOT_WAITS, SLOT_THREAD].includes((at - TABLE) % SLOT_WORDS));

const access = (kind, direct) => (words, at, first, second) => {
  if (!hooks.perform || isConstant(words, at)) return direct(words, at, first, second);
  return isDiagnosis(at) ? 0 : hooks.perform(kind, words, at, first, second);
};

export const peek = access("peek", Atomics.load);
export const load = access("load", Atomics.load);
export const store = access("store", Atomics.store);
export const put = access("store", Atomics.store);
export const add = access("add", Atomics.add);
export const notify = access("notify", () => 0);
export const cas = access(
  "cas",
  (words, at, expected, value) => Atomics.compareExchange(words, at, expected, value) === expected,
);

export function sleep(words, at, expected, ms) {
  // As a `vm` timeout does.
  if (hooks.isCutShort) throw new Error("cut");
  const id = hooks.perform("sleep", words, at, expected, ms);
  return id !== 0 && hooks.perform("resume", undefined, id) < 0;
}

export function sleepAsync(words, at, expected, ms, resume) {
  hooks.callbacks.set(hooks.perform("sleepAsync", words, at, expected, ms), resume);
}

export const connect = () => {};
export const pause = () => {};
export const mayBlock = true;

export const START_TIME = 1_000_000;
export const readClock = () => (hooks.perform ? hooks.perform("clock") : START_TIME);
export const salt = 1;
export const threadId = 0;
export const nextSerial = () => ++hooks.serial;
export const readEnv = () => undefined;
export const writeError = () => {};

export function holdEventLoop(change) {
  hooks.holds += change;
}

/** Settles at once, and lets the scheduler's own throw pass through the executor. */
export class ImmediatePromise {
  constructor(executor) {
    const settle = (result) => {
      this.result = result;
      this.onSettled?.();
    };
    try {
      executor(settle, settle);
    } catch (error) {
      if (!(error instanceof Error)) throw error;
      settle(error);
    }
  }
}
