// Shows that the checker can fail: each bug is planted in the real source, and must be caught.

import { expect, test } from "vitest";
import { run } from "../support/index.js";
import { loadLibrary } from "./load.js";
import { large, small } from "./scenarios.js";
import { exploreAll, exploreRandomly, replay } from "./search.js";

const barging = ["rules/counter.ts", "!isBusy(words) && cas(", "cas("];

const bugs = [
  {
    bug: "the fast path barges past the queue",
    edit: barging,
    scenario: "a signaller tries to take its completion back",
    reason: /^order/,
  },
  {
    bug: "a take ignores a failed swap",
    edit: [
      "rules/counter.ts",
      'if (!cas(words, at, state, state - 1)) return "again";',
      "cas(words, at, state, state - 1);",
    ],
    scenario: "two waits, two signallers",
    reason: /^conservation/,
  },
  {
    bug: "a wait that leaves does not pass its turn on",
    edit: ["waiting/lane.ts", "this.rule.passOn?.(words, this.epoch);", ""],
    scenario: "an abort passes its turn on",
    reason: /^lost wake-up/,
  },
  {
    bug: "a wait reads the counter before it shows itself",
    edit: [
      "waiting/lane.ts",
      "this.publish(this.head);\n      this.noteEndings();\n      verdict = this.pollInOrder();",
      "this.noteEndings(); verdict = this.pollInOrder(); if (this.head) this.publish(this.head);",
    ],
    scenario: "one wait, one completion",
    reason: /^lost wake-up/,
  },
  {
    bug: "a wake-up notifies without changing the word slept on",
    edit: ["queue/table.ts", " && cas(words, slot, control, control + WOKEN - ASLEEP)", ""],
    scenario: "one wait, one completion",
    reason: /^lost wake-up/,
  },
  {
    bug: "tickets compare without regard to the wrap",
    edit: [
      "queue/table.ts",
      "((ticket - peek(words, slot + SLOT_TICKET)) | 0) <= 0",
      "ticket <= peek(words, slot + SLOT_TICKET)",
    ],
    scenario: "tickets wrap",
    reason: /^order/,
  },
  {
    bug: "reinit reopens the released word",
    edit: [
      "rules/counter.ts",
      "isOpen(state) ? 0 : retired)) continue;\n    if (isOpen(state)) return;",
      "0)) continue; return;",
    ],
    scenario: "reinit straight after completeAll",
    reason: /^lost wake-up/,
  },
  {
    bug: "a timeout wins over a completion that is there",
    edit: [
      "waiting/lane.ts",
      "this.time = now();\n    this.pollInOrder();",
      'this.time = now(); if (this.alarms[0]?.alarm <= this.time) this.remove(this.head, "timed-out");',
    ],
    scenario: "a timeout races a completion",
    reason: /^conservation/,
  },
  {
    bug: "dead waiters are never evicted",
    edit: ["queue/table.ts", "if (silent && cas(", "if (false && cas("],
    scenario: "a waiter is killed with one completion at stake",
    reason: /^lost wake-up/,
  },
  {
    bug: "an interrupt wakes nobody",
    edit: ["api/interrupt.ts", "for (const target of this.#targets) releaseAll(target);", ""],
    scenario: "only kill ends a killable wait",
    reason: /^outcome/,
  },
  {
    bug: "a latch opens without waking",
    edit: ["rules/countdown.ts", "count === by && isBusy(words)", "false"],
    scenario: "a latch opens",
    reason: /^lost wake-up/,
  },
  {
    bug: "a break reaches a round that was full",
    edit: [
      "rules/rounds.ts",
      'roundOf(words, state) !== round ? "ok" : state < 0 ? "failed"',
      'state < 0 ? "failed" : roundOf(words, state) !== round ? "ok"',
    ],
    scenario: "a full round stays passed through fail and reinit",
    reason: /^outcome/,
  },
];

function failureOf(search) {
  try {
    search();
  } catch (error) {
    return error;
  }
  throw new Error("The checker found nothing");
}

test.each(bugs)("it catches that $bug, and the schedule replays", async (planted) => {
  const library = await loadLibrary([planted.edit]);
  const scenario = small.find(({ name }) => name === planted.scenario);
  const found = failureOf(() => exploreAll(library, scenario, scenario.bound));
  expect(found.reason).toMatch(planted.reason);
  expect(failureOf(() => replay(library, scenario, found.schedule)).reason).toBe(found.reason);
});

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
