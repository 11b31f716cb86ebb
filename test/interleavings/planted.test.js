// Shows that the checker can fail: each bug is planted in the real source, and must be caught.

import { expect, test } from "vitest";
import { run } from "../support/index.js";
import { loadLibrary } from "./load.js";
import { large, small, weak } from "./scenarios.js";
import { exploreAll, exploreRandomly, replay } from "./search.js";

const barging = ["completion/counter.ts", "!isBusy(this.table) && cas(", "cas("];

/** Each is `[bug, scenario that must catch it, reason, file, text, replacement]`. */
const bugs = [
  [
    "a visitor relies on the one in the door to have woken the host",
    "two visitors share a door, and one may be killed",
    /^outcome/,
    "wait/door.ts",
    "cas(words, VISITOR, 0, number);",
    "if (!cas(words, VISITOR, 0, number)) { yield served; continue; }",
  ],
  [
    "a visitor naps on a count that it read after it had knocked",
    "a visitor knocks as the host goes to sleep",
    /^outcome/,
    "wait/door.ts",
    "yield served;",
    "yield load(words, SERVED);",
  ],
  [
    "a reader keeps a copy that the setter has begun to overwrite",
    "reloads overtake a reader",
    /^value|^order/,
    "value/store.ts",
    "| 0) < 2",
    "| 0) < 3",
  ],
  [
    "a version is published before it is written",
    "a setter is killed or stalls",
    /^value|^order/,
    "value/store.ts",
    "    cas(own, BEGUN,",
    "store(own, LENGTHS + (next & 1), length); store(own, VERSION, next); cas(own, BEGUN,",
  ],
  [
    "a value is given although the gate has failed",
    "a failure races the first set",
    /^outcome/,
    "value/value.ts",
    "if (!this.tryWait()) this.wait();",
    "if (this.#store.version() === 0) this.wait();",
  ],
  [
    "a closed ring is dropped with a frame in it",
    "a sender closes while another stays",
    /^outcome|^lost wake-up/,
    "channel/ring.ts",
    " && !this.hasFrame(false)",
    "",
  ],
  [
    "one scan of the rings says that a channel is empty",
    "a message is always there, in one ring or the other",
    /though one was always there/,
    "channel/inbox.ts",
    "isLast && !this.wasAllEmpty()",
    "false",
  ],
  [
    "a wait moves up and is served after its signal has aborted",
    "an abort ends two waits, and serves neither",
    /^outcome/,
    "wait/lane.ts",
    "head.settings.signal?.aborted",
    "false",
  ],
  [
    "a queued wait reads a latch without a write, so the opener may not see its slot",
    "a count-down races a wait, with stale reads",
    /^lost wake-up/,
    "latch/countdown.ts",
    "add(this.own, COUNT, 0)",
    "load(this.own, COUNT)",
  ],
  [
    "a receiver copies a frame that it found by a plain read",
    "a receiver meets an empty ring, with stale reads",
    /^message|^outcome|^livelock|^lost/,
    "channel/ring.ts",
    "isQueued ? add(words, WRITTEN, 0) : load(words, WRITTEN)",
    "isQueued ? add(words, WRITTEN, 0) : peek(words, WRITTEN)",
  ],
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
    "completion/counter.ts",
    'if (!cas(own, at, state, state - count)) return "again";',
    "cas(own, at, state, state - count);",
  ],
  [
    "an async wait that leaves does not pass its turn on",
    "an abort passes its turn on",
    /^lost wake-up/,
    "wait/lane.ts",
    'this.rule.passOn(seat.epoch, departure === "one that was served");',
    "",
  ],
  [
    "a wait that has taken does not tell one that was unsure",
    "two waits, two signallers",
    /^lost wake-up/,
    "completion/counter.ts",
    "store(this.own, UNSURE, 1);",
    "",
  ],
  [
    "a lane sleeps on a look made before it showed itself",
    "one wait, one completion",
    /^lost wake-up/,
    "wait/lane.ts",
    "if (!tail) this.show(wait);",
    "Object.assign(this.seat, { sleepAt: 3, sleepWhile: 1 });",
  ],
  [
    "a wake-up notifies without changing the word slept on",
    "one wait, one completion",
    /^lost wake-up/,
    "queue/table.ts",
    "if (!cas(table, slot, control, control - status + to)) return;",
    "",
  ],
  [
    "tickets compare without regard to the wrap",
    "tickets wrap",
    /^order/,
    "queue/table.ts",
    "((ticket - peek(table, slot + SLOT_TICKET)) | 0) <= 0",
    "ticket <= peek(table, slot + SLOT_TICKET)",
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
    "completion/counter.ts",
    "isOpen(state) ? 0 : retired)) continue;\n      if (isOpen(state)) return;",
    "0)) continue; return;",
  ],
  [
    "reinit does not wake sleepers",
    "reinit follows a completion and a failure",
    /^lost wake-up/,
    "completion/counter.ts",
    "if (isBusy(table)) wakeAll(table);\n      break;",
    "break;",
  ],
  [
    "reinit forgets that the epoch had failed",
    "a failure outlasts reinit",
    /^model/,
    "completion/counter.ts",
    "(state & FAILED) | RETIRED",
    "RETIRED",
  ],
  [
    "a timeout wins over a completion that is there",
    "a timeout races a completion",
    /^conservation/,
    "wait/lane.ts",
    "this.look(head, endings !== undefined);",
    'head.endingAt(this.time) ? "pending" : this.look(head, false);',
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
    "time - load(table, slot + SLOT_SINCE) > 2 * graceMs &&",
  ],
  [
    "an evicted waiter comes back without closing the fast path",
    "an evicted waiter comes back to an idle table",
    /^lost wake-up/,
    "queue/seat.ts",
    "this.join(this.epoch);",
    "this.claim(SLOTS);",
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
    "wait/blocking.ts",
    "laneAt(wait.rule.region) ??",
    "",
  ],
  [
    "a blocking wait that was cut short stays queued",
    "a blocking wait is cut short beside an async one",
    /^conservation|^room/,
    "wait/context.ts",
    "if (blocked) dropCutWait();",
    "",
  ],
  [
    "a later wait takes what one for two is collecting",
    "a wait for two keeps its place",
    /^order/,
    "wait/lane.ts",
    "shape === OPEN ? head.count : need",
    "size",
  ],
  [
    "an interrupt wakes nobody",
    "only kill ends a killable wait",
    /^lost wake-up/,
    "wait/interrupts.ts",
    "wakeAll(table);",
    ";",
  ],
  [
    "an interrupt wakes a lane before it says which it is",
    "an interrupt ends two waits of one thread",
    /^lost wake-up/,
    "wait/interrupts.ts",
    "add(table, RAISES, (key << 16) | 1);\n  wakeAll(table);",
    "wakeAll(table); add(table, RAISES, (key << 16) | 1);",
  ],
  [
    "a latch opens without waking",
    "a latch opens",
    /^lost wake-up/,
    "latch/countdown.ts",
    "count === by && isBusy(table)",
    "false",
  ],
  [
    "a count-up ignores a failed swap",
    "a count-up races the last count-down, and may be killed",
    /^model/,
    "latch/countdown.ts",
    "cas(own, COUNT, count, count + by)",
    "cas(own, COUNT, count, count + by) || true",
  ],
  [
    "a break reaches a round that was full",
    "a full round stays passed through fail and reinit",
    /^model/,
    "barrier/rounds.ts",
    'this.roundOf(state) !== round ? "ok" : state < 0 ? "failed"',
    'state < 0 ? "failed" : this.roundOf(state) !== round ? "ok"',
  ],
  [
    "an arrival is taken back without a swap",
    "a party that finds no room takes its arrival back",
    /^model|^outcome/,
    "barrier/rounds.ts",
    "cas(own, at, state, state - 1)",
    "add(own, at, -1) + 1",
  ],
  [
    "a round fills before its action has run",
    "an action runs before any party goes on",
    /^model/,
    "barrier/rounds.ts",
    "cas(own, at, state, state | ACTING)",
    "cas(own, at, state, this.startAfter(party.round))",
  ],
  [
    "an action's end mends a round that broke meanwhile",
    "a timeout races an action",
    /^model|^outcome/,
    "barrier/rounds.ts",
    "cas(own, stateAt(epoch), acting, this.startAfter(round))",
    "add(own, stateAt(epoch), this.startAfter(round) - acting)",
  ],
  [
    "a reset is a failure and then a reinit",
    "a reset is one step, even if its thread is killed",
    /^model/,
    "barrier/rounds.ts",
    "(state) => state | RENEW",
    "stopActing",
  ],
  [
    "a reset swallows a failure",
    "a failure races a reset",
    /^model/,
    "barrier/rounds.ts",
    "if (!isRenewing(load(this.own, stateAt(epoch)))) return false;",
    "return false;",
  ],
  [
    "a blocking party goes ahead of its thread's async one",
    "a thread blocks behind its own party that came during an action",
    /^model|^outcome/,
    "barrier/rounds.ts",
    "if (!payload.isEarly) continue;",
    "continue;",
  ],
  [
    "a frame is published before it is written",
    "a receiver meets an empty ring",
    /^message/,
    "channel/ring.ts",
    "copy(frame, 0, frames, at, first);",
    'copy(frame, 0, frames, at, 1); add(words, WRITTEN, length); copy(frame, 0, frames, at, first); return "ok";',
  ],
  [
    "a frame is copied after it is taken",
    "a sender meets a full ring",
    /^message/,
    "channel/ring.ts",
    "      return true;",
    "copy(frames, at, frame, 0, first); return true;",
  ],
  [
    "a receiver ignores a failed swap",
    "two receivers copy a frame that is being reused",
    /^message/,
    "channel/ring.ts",
    "read.high)) continue;",
    "read.high));",
  ],
  [
    "the end of a frame that wraps is left out",
    "a frame and the positions wrap",
    /^message/,
    "channel/ring.ts",
    "if (first < length) copy(frame, first, frames, 0, length - first);",
    "",
  ],
  [
    "a receiver does not wake the sender",
    "a sender meets a full ring",
    /^lost wake-up/,
    "channel/ring.ts",
    ">= 0) wakeOne(table);",
    "> 0) wakeOne(table);",
  ],
  [
    "a sender holds out for half of its ring",
    "a sender needs less than half of the ring",
    /^lost wake-up/,
    "channel/outbox.ts",
    'if (payload.asksFor === "its size") return',
    "return",
  ],
  [
    "a failed channel is not sealed",
    "a send races a failure",
    /^outcome/,
    "channel/inbox.ts",
    "ring.seal();",
    ";",
  ],
  [
    "a receiver does not look again after the last close",
    "a receiver meets an empty ring",
    /^outcome/,
    "channel/inbox.ts",
    'if (this.scan(claim, false)) return "ok";',
    "",
  ],
  [
    "a receiver does not pass its wake-up on",
    "a receiver that gives up passes its wake-up on",
    /^lost wake-up/,
    "channel/inbox.ts",
    "this.wakeReceiver();",
    ";",
  ],
  [
    "a failure does not wake senders",
    "a failure ends a send and a receive",
    /^lost wake-up/,
    "channel/inbox.ts",
    "wakeAll(ring.region.table);",
    ";",
  ],
  [
    "two senders claim one ring",
    "two senders race for one ring",
    /^message|^outcome/,
    "channel/outbox.ts",
    "!cas(own, CLAIMED, index, index + 1)",
    "!store(own, CLAIMED, index + 1)",
  ],
  [
    "a small send passes a large one",
    "async sends keep their order, and close comes last",
    /^order/,
    "channel/outbox.ts",
    'laneAt(this.region) ? "pending" : this.put(',
    "this.put(",
  ],
  [
    "close passes async sends",
    "async sends keep their order, and close comes last",
    /^outcome/,
    "channel/sender.ts",
    "this.unsettled === 0 ? this.outbox",
    "this.isClosed ? this.outbox",
  ],
  [
    "a wait on several sources stays in the other queues",
    "a wait on two sources passes the other's turn on",
    /^event loop|^lost|^room|still holds/,
    "any/wait-any.ts",
    "leave(aborts);",
    "",
  ],
  [
    "a wait on several sources takes from two",
    "a thread signals both sources of its own wait",
    /^conservation/,
    "any/wait-any.ts",
    "leave(aborts);",
    "for (const other of waits) other.takes = true; Promise.resolve().then(() => leave(aborts));",
  ],
  [
    "a receive catches up only once",
    "a receiver blocks beside its own async sends",
    /^lost wake-up/,
    "channel/inbox.ts",
    "this.serveOwnWaits();",
    "this.serveOwnWaits(); return this.poll(claim);",
  ],
  [
    "positions are compared without their wrap",
    "a sender waits for room as the positions change sign",
    /^lost wake-up/,
    "channel/ring.ts",
    "((next - load(words, WAKE_AT)) | 0) >= 0",
    "next >= load(words, WAKE_AT)",
  ],
  [
    "only the first ring is sealed",
    "a send on the second ring races a failure",
    /^outcome/,
    "channel/inbox.ts",
    "for (const ring of this.claimed()) ring.seal();",
    "this.claimed()[0]?.seal();",
  ],
  [
    "an interrupt reaches only the first ring",
    "an interrupt ends a send on the second ring",
    /^lost wake-up/,
    "channel/memory.ts",
    "load(channel.own, CLAIMED)",
    "Math.min(1, load(channel.own, CLAIMED))",
  ],
  [
    "a wait that has ended takes a message",
    "a wait that has ended takes no message",
    /^message/,
    "channel/inbox.ts",
    "claim.takes ? ring.take(isQueued) : ring.hasFrame(isQueued)",
    "ring.take(isQueued)",
  ],
  [
    "a failure during an action acts as a reset",
    "a failure races an action",
    /^model/,
    "barrier/rounds.ts",
    "reason, (state) => state >= 0)",
    "reason, (state) => state >= 0, (state) => state)",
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
    const scenario = [...small, ...weak].find((one) => one.name === name);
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
