// Short random programs over the whole API, for the races that nobody thought of.

import { randomFrom } from "../support/random.js";

const WAIT_OPTIONS = [
  {},
  {},
  { timeout: 5 },
  { timeout: 0 },
  { interrupt: true },
  { interrupt: true, killable: true },
];
const SIGNALS = {
  Completion: [
    ...[["complete"], ["complete"], ["complete"], ["complete", 2], ["complete", 3]],
    ...[
      ["completeAll"],
      ["reinit"],
      ["reinit"],
      ["tryWait"],
      ["tryWait", { count: 2 }],
      ["isDone"],
    ],
  ],
  Latch: [["countDown"], ["countDown"], ["countDown"], ["countUp"], ["tryWait"]],
  Barrier: [
    ...[["wait"], ["waitAsync"], ["reinit"], ["reset", "r"]],
    ...[
      ["wait", { action: true }],
      ["waitAsync", { action: true }],
      ["wait", { action: "throws" }],
    ],
  ],
  Channel: [
    ["send"],
    ["send"],
    ["sendAsync"],
    ["sendAsync"],
    ["trySend"],
    ["tryReceive"],
    ["close"],
  ],
};

/** The scenario of a seed, named so that `replay.js` can make it again. */
export function generate(seed) {
  const random = randomFrom(seed);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const kind = pick([...Array(4).fill("Completion"), "Latch", "Barrier", "Channel", "Channel"]);
  const [wait, waitAsync] =
    kind === "Channel" ? ["receive", "receiveAsync"] : ["wait", "waitAsync"];
  let sent = 0;

  function signalCall() {
    const [method, argument] = pick(SIGNALS[kind]);
    if (!/send/i.test(method)) return [method, argument];
    const value = pick([++sent, [sent, sent]]);
    return [method, { ...(method !== "trySend" && pick(WAIT_OPTIONS)), value }];
  }
  function waitCall() {
    const count = kind === "Completion" ? pick([{}, {}, { count: 2 }]) : {};
    return [pick([wait, waitAsync]), { ...pick(WAIT_OPTIONS), ...count }];
  }
  function calls() {
    const dice = random();
    if (dice < 0.4) return [waitCall()];
    if (dice < 0.85) return [signalCall()];
    return [pick([["fail", "a"], ["fail", "b"], ["raise"], ["kill"], ["clear"]])];
  }
  function program() {
    const own = Array.from({ length: pick([1, 2, 2, 3]) }, calls).flat();
    return random() < 0.12 ? [[waitAsync, { signal: true }], ...own.slice(1), ["abort"]] : own;
  }

  const threads = Array.from({ length: pick([2, 3, 3]) }, program);
  const countDowns = threads.flat().filter(([method]) => method === "countDown").length;
  return {
    name: `program ${seed}`,
    make: {
      Latch: ["Latch", Math.max(1, countDowns)],
      Barrier: ["Barrier", pick([2, 3])],
      Channel: ["Channel", { capacity: pick([16, 24]), senders: pick([1, 2, 2]) }],
    }[kind],
    threads,
    maxWaiters: pick([1, 4, 4, 4, 4]),
    onSlots: ["Completion", "Channel"].includes(kind) && random() < 0.6,
    ...pick([{}, {}, { kill: [0] }, { stall: [0] }]),
  };
}
