// Shows that the checker can fail: each bug is planted in the real source, and must be caught.

import { expect, test } from "vitest";
import { run } from "../support/index.js";
import { loadLibrary } from "./load.js";
import { large, small } from "./scenarios.js";
import { exploreAll, exploreRandomly, replay } from "./search.js";

const barging = ["rules/counter.ts", "!isBusy(words) && cas(", "cas("];

/** Each is `[bug, scenario that must catch it, reason, file, text, replacement]`. */
const bugs = [
  [
    "the fast path barges past the queue",
    "a signaller tries to take its completion back",
    /^order/,
    ...barging,
  ],
  [
    "a take ignores a failed swap",
    "two waits, two signallers",
    /^conservation/,
    "rules/counter.ts",
    'if (!cas(words, at, state, state - count)) return "again";',
    "cas(words, at, state, state - count);",
  ],
  [
    "an async wait that leaves does not pass its turn on",
    "an abort passes its turn on",
    /^lost wake-up/,
    "waiting/lane.ts",
    "this.rule.passOn?.(seat.words, seat.epoch);",
    "",
  ],
  [
    "a wait that has taken does not tell one that was unsure",
    "two waits, two signallers",
    /^lost wake-up/,
    "rules/counter.ts",
    "store(words, UNSURE, 1);",
    "",
  ],
  [
    "a lane sleeps on a look made before it showed itself",
    "completeAll releases everybody",
    /^lost wake-up/,
    "waiting/lane.ts",
    "isShown = true;\n        continue;",
    "this.napMs = 500; break;",
  ],
  [
    "a wake-up notifies without changing the word slept on",
    "one wait, one completion",
    /^lost wake-up/,
    "queue/table.ts",
    "if (!cas(words, slot, control, control - status + to)) return;",
    "",
  ],
  [
    "tickets compare without regard to the wrap",
    "tickets wrap",
    /^order/,
    "queue/table.ts",
    "((ticket - peek(words, slot + SLOT_TICKET)) | 0) <= 0",
    "ticket <= peek(words, slot + SLOT_TICKET)",
  ],
  [
    "a wait is told that it is first when it is not",
    "a slow signaller scans past a slot that then fills",
    /^order/,
    "queue/table.ts",
    " && ((drawn - oldest) | 0) > 0",
    "",
  ],
  [
    "reinit reopens the released word",
    "reinit straight after completeAll",
    /^lost wake-up/,
    "rules/counter.ts",
    "isOpen(state) ? 0 : retired)) continue;\n    if (isOpen(state)) return;",
    "0)) continue; return;",
  ],
  [
    "reinit does not wake sleepers",
    "reinit follows a completion and a failure",
    /^lost wake-up/,
    "rules/counter.ts",
    "if (isBusy(words)) wakeAll(words);\n    break;",
    "break;",
  ],
  [
    "reinit forgets that the epoch had failed",
    "a failure outlasts reinit",
    /^model/,
    "rules/counter.ts",
    "(state & FAILED) | RETIRED",
    "RETIRED",
  ],
  [
    "a timeout wins over a completion that is there",
    "a timeout races a completion",
    /^conservation/,
    "waiting/blocking.ts",
    "verdict = this.rule.poll(this, seat);",
    'verdict = this.endingAt(now()) ?? "again"; if (verdict !== "again") break;',
  ],
  [
    "dead waiters are never evicted",
    "a waiter is killed with one completion at stake",
    /^lost wake-up/,
    "queue/eviction.ts",
    "deadline < time &&",
    "false &&",
  ],
  [
    "silence is judged by two threads' clocks",
    "a clock that is an hour ahead evicts nobody",
    /^order/,
    "queue/eviction.ts",
    "deadline < time &&",
    "time - load(words, slot + SLOT_SINCE) > 2 * graceMs &&",
  ],
  [
    "an evicted waiter comes back without closing the fast path",
    "an evicted waiter comes back to an idle table",
    /^lost wake-up/,
    "queue/seat.ts",
    "this.join(this.epoch);",
    "this.claim(TABLE);",
  ],
  [
    "a new async wait stays in its lane's earlier epoch",
    "async waits of two epochs share a thread",
    /^lost wake-up/,
    "queue/seat.ts",
    "this.epoch = epoch;",
    "if (!this.slot) this.epoch = epoch;",
  ],
  [
    "a blocking wait ignores its own thread's async waits",
    "a blocking wait shares its thread's room",
    /^outcome|^lost wake-up/,
    "waiting/blocking.ts",
    "lane?.head ?",
    "false ?",
  ],
  [
    "a blocking wait that was cut short stays queued",
    "a blocking wait is cut short beside an async one",
    /^conservation|^room/,
    "waiting/lane.ts",
    "  blocked.wait?.leave();\n",
    "",
  ],
  [
    "a later wait takes what one for two is collecting",
    "a wait for two keeps its place",
    /^order/,
    "waiting/blocking.ts",
    "weightOf(SINGLE, this.count)",
    "weightOf(SINGLE, 1)",
  ],
  [
    "an interrupt wakes nobody",
    "only kill ends a killable wait",
    /^lost wake-up/,
    "api/interrupt.ts",
    "wakeAll(target.words);",
    ";",
  ],
  [
    "a latch opens without waking",
    "a latch opens",
    /^lost wake-up/,
    "rules/countdown.ts",
    "count === by && isBusy(words)",
    "false",
  ],
  [
    "a count-up ignores a failed swap",
    "a count-up races the last count-down, and may be killed",
    /^model/,
    "rules/countdown.ts",
    "cas(words, STATES, count, count + by)",
    "cas(words, STATES, count, count + by) || true",
  ],
  [
    "a break reaches a round that was full",
    "a full round stays passed through fail and reinit",
    /^model/,
    "rules/rounds.ts",
    'roundOf(words, state) !== round ? "ok" : state < 0 ? "failed"',
    'state < 0 ? "failed" : roundOf(words, state) !== round ? "ok"',
  ],
  [
    "an arrival is taken back without a swap",
    "a party that finds no room takes its arrival back",
    /^model|^outcome/,
    "rules/rounds.ts",
    "cas(words, at, state, state - 1)",
    "add(words, at, -1) + 1",
  ],
];

function failureOf(search) {
  try {
    search();
  } catch (error) {
    return error;
  }
  throw new Error("The checker found nothing");
}

test.each(bugs)(
  "it catches that %s, and the schedule replays",
  async (_, name, reason, ...edit) => {
    const library = await loadLibrary([edit]);
    const scenario = small.find((one) => one.name === name);
    const found = failureOf(() => exploreAll(library, scenario, scenario.bound));
    expect(found.reason).toMatch(reason);
    expect(failureOf(() => replay(library, scenario, found.schedule)).reason).toBe(found.reason);
  },
);

test("random schedules catch a bug too, and replay", async () => {
  const library = await loadLibrary([barging]);
  const found = failureOf(() => exploreRandomly(library, large[0], 1, 1500));
  expect(found.reason).toMatch(/^order/);
  expect(failureOf(() => replay(library, large[0], found.schedule)).reason).toBe(found.reason);
});

test("the replay command prints a schedule's accesses and its verdict", async () => {
  const args = ["test/interleavings/replay.js", "one wait, one completion", "r1*2 r0*2"];
  const { code, stdout, stderr } = await run(process.execPath, args);
  expect(stdout).toMatch(/thread 1 call 0 complete\n.*thread 1 peek.*\n.*thread 0 call 0 wait/);
  // The schedule stops short, with both calls unfinished.
  expect([code, stderr]).toEqual([1, expect.stringContaining("Replay: node")]);
});
