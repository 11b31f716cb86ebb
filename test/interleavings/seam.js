// Stands in for src/host/. While a scheduled thread runs, every
// access goes to `hooks.perform`. At other times, as in set-up, it goes straight to memory.

export const hooks = {
  perform: undefined,
  roleOf: undefined,
  callbacks: undefined,
  serial: 0,
  holds: 0,
};

const access = (name, direct) => (words, at, first, second) => {
  const role = hooks.perform ? hooks.roleOf(words, at) : "constant";
  if (role === "constant") return direct(words, at, first, second);
  return role === "diagnosis" ? 0 : hooks.perform(name, words, at, first, second);
};

export const peek = access("peek", Atomics.load);
export const load = access("load", Atomics.load);
export const store = access("store", Atomics.store);
export const put = access("put", Atomics.store);
export const add = access("add", Atomics.add);
export const notify = access("notify", () => 0);
export const notifyOne = access("notifyOne", () => false);
export const cas = access(
  "cas",
  (words, at, expected, value) => Atomics.compareExchange(words, at, expected, value) === expected,
);

const loadPair = access("loadPair", (words, at) => `${words[at]},${words[at + 1]}`);
const swapPair = access("swapPair", (words, at, _, to) => !words.set(to, at));

export class Pair {
  low = 0;
  high = 0;
  constructor(words, at) {
    this.place = [words, at];
  }
  load() {
    [this.low, this.high] = loadPair(...this.place)
      .split(",")
      .map(Number);
  }
  swap(low, high) {
    if (!swapPair(...this.place, [this.low, this.high], [low, high])) return false;
    Object.assign(this, { low, high });
    return true;
  }
}

/** Word by word, so that a copy can be torn. */
export function copy(from, start, to, at, length) {
  for (let index = 0; index < length; index++) {
    if (to.buffer instanceof SharedArrayBuffer) put(to, at + index, from[start + index]);
    else to[at + index] = peek(from, start + index);
  }
}

export function sleep(words, at, expected, ms) {
  // As a `vm` timeout does.
  if (hooks.isCutShort) throw new Error("cut");
  const id = hooks.perform("sleep", words, at, expected, ms);
  return id !== 0 && hooks.perform("resume", undefined, id) < 0;
}

export function sleepAsync(words, at, expected, ms, resume) {
  hooks.callbacks.set(hooks.perform("sleepAsync", words, at, expected, ms), resume);
}

export const initHost = () => {};
export const pause = () => {};
export const mayBlock = true;
export const countCores = () => Infinity;

export const START_TIME = 1_000_000;
export const readClock = () => (hooks.perform ? hooks.perform("clock") : START_TIME);
let objects = 0;
export const newObjectId = () => [1, ++objects];
export const threadId = 0;
export const nextSerial = () => ++hooks.serial;
export const randomWord = nextSerial;
export const readEnv = () => undefined;
export const writeError = () => {};

export function holdEventLoop(change) {
  hooks.holds += change;
}

export const nextTurn = (resume) => hooks.later.push(resume);

/** Settles at once, and lets the scheduler's own throw pass through the executor. */
export class ImmediatePromise {
  /** For `Promise.resolve().then(step)`. The step runs once the thread is idle. */
  static resolve() {
    // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise.
    return { then: nextTurn };
  }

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
export const uniqueName = () => "";
