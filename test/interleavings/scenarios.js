// A scenario gives each thread a list of calls on one object. `outcomes` is exactly what the search
// must find: threads apart by "|", a thread's results by ",". `kill` and `stall` name the threads
// to which that may happen, at any step. `bound` is the number of preemptions, 2 unless given. `skew`
// sets threads' clocks apart. A completion's scenario runs twice: as new, when its waits sleep on the
// broadcast word, and `onSlots`, as once a single wait has had to be woken.

import { channels, largeChannels, waitsOnSeveral } from "./channel-scenarios.js";
import { handshakes } from "./handshakes.js";
import { largeTables, tables } from "./table-scenarios.js";
import { largeValues, values } from "./value-scenarios.js";

const wait = ["wait"];
const timedWait = ["wait", { timeout: 5 }];
const poll = ["wait", { timeout: 0 }];
const waitAsync = ["waitAsync"];
const timedAsync = ["waitAsync", { timeout: 5 }];
const abortable = ["waitAsync", { signal: true }];
const interruptible = ["wait", { interrupt: true }];
const killable = ["wait", { interrupt: true, killable: true }];
const [abort, raise, kill, clear] = [["abort"], ["raise"], ["kill"], ["clear"]];
const [tryWait, completeAll, reinit] = [["tryWait"], ["completeAll"], ["reinit"]];
const complete = ["complete"];
const pair = ["wait", { count: 2 }];
const HOUR = 3_600_000;
const countDown = ["countDown"];
const fail = (reason) => ["fail", reason];

const acting = ["wait", { action: true }];
const reset = ["reset", "r"];

const TIMED_OUT = "failed(a party on thread 0 timed out)";

const chosen = [
  {
    name: "one wait, one completion",
    threads: [[wait], [complete]],
    bound: 6,
    outcomes: ["ok|"],
  },
  {
    name: "two waits, one completion",
    threads: [[wait], [wait], [complete]],
    bound: 3,
    outcomes: ["ok|asleep|", "asleep|ok|"],
  },
  {
    name: "two waits, two signallers",
    threads: [[wait], [wait], [complete], [complete]],
    outcomes: ["ok|ok||"],
  },
  {
    name: "three waits, two completions at once",
    threads: [[wait], [wait], [wait], [["complete", 2]]],
    outcomes: ["ok|ok|asleep|", "ok|asleep|ok|", "asleep|ok|ok|"],
  },
  {
    name: "a signaller tries to take its completion back",
    threads: [[wait], [complete, tryWait]],
    bound: 4,
    outcomes: ["ok|false", "asleep|true"],
  },
  {
    name: "tickets wrap",
    prepare(_, { queue }, { TICKET, IDLE }) {
      queue[TICKET] = queue[IDLE] = 0x7fffffff;
    },
    threads: [[wait], [wait], [complete]],
    outcomes: ["ok|asleep|", "asleep|ok|"],
  },
  {
    name: "a timeout races a completion",
    threads: [[timedWait], [complete]],
    bound: 5,
    outcomes: ["ok|", "timed-out|"],
  },
  {
    name: "a timeout passes its turn on",
    threads: [[timedWait], [wait], [complete]],
    bound: 3,
    outcomes: ["ok|asleep|", "timed-out|ok|"],
  },
  {
    name: "a timeout behind a wait that is taking",
    threads: [[wait], [timedWait], [["complete", 2]]],
    bound: 3,
    outcomes: ["ok|ok|", "ok|timed-out|"],
  },
  {
    name: "a poll behind a wait",
    threads: [[wait], [["complete", 2], poll]],
    bound: 4,
    outcomes: ["ok|ok"],
  },
  {
    name: "async waits interleaved with another thread's",
    threads: [[waitAsync, waitAsync], [wait], [["complete", 2]]],
    outcomes: ["ok,ok|asleep|", "ok,asleep|ok|"],
  },
  {
    name: "a blocking wait behind its own thread's async wait",
    threads: [
      [waitAsync, wait],
      [complete, complete],
    ],
    bound: 3,
    outcomes: ["ok,ok|"],
  },
  {
    name: "an async timeout behind an untimed wait",
    threads: [[waitAsync, timedAsync], [["complete", 2]]],
    bound: 3,
    outcomes: ["ok,ok|", "ok,timed-out|"],
  },
  {
    name: "an abort passes its turn on",
    threads: [[abortable, abort], [wait], [complete]],
    outcomes: ["aborted|ok|", "ok|asleep|"],
  },
  {
    name: "an abort ends two waits, and serves neither",
    threads: [[["waitAsync", { signal: true, count: 2 }], abortable, abort], [complete]],
    bound: 3,
    outcomes: ["aborted,aborted|"],
  },
  {
    name: "a new wait follows an abort",
    threads: [[abortable, abort, waitAsync], [complete]],
    bound: 4,
    outcomes: ["aborted,ok|", "ok,asleep|"],
  },
  {
    name: "an interrupt races a completion",
    threads: [[interruptible], [wait], [raise], [complete]],
    outcomes: ["interrupted|ok||", "ok|asleep||"],
  },
  {
    name: "a completion before an interrupt wins",
    threads: [[interruptible], [complete, raise]],
    bound: 4,
    outcomes: ["ok|"],
  },
  {
    name: "only kill ends a killable wait",
    threads: [[killable], [["waitAsync", { interrupt: true }]], [raise, kill]],
    outcomes: ["interrupted|interrupted|"],
  },
  {
    name: "an interrupt ends two waits of one thread",
    threads: [[["waitAsync", { interrupt: true }], interruptible], [raise]],
    bound: 3,
    outcomes: ["interrupted,interrupted|"],
  },
  {
    name: "an interrupt is cleared at once",
    threads: [[interruptible], [raise, clear, complete]],
    bound: 3,
    outcomes: ["interrupted|", "ok|"],
  },
  {
    name: "completeAll releases everybody",
    threads: [[wait], [waitAsync], [completeAll]],
    outcomes: ["ok|ok|true"],
  },
  {
    name: "reinit straight after completeAll",
    threads: [[wait], [waitAsync], [completeAll, reinit]],
    outcomes: ["ok|ok|true", "ok|asleep|true", "asleep|ok|true", "asleep|asleep|true"],
  },
  {
    name: "two threads reinit as the ring comes round",
    prepare(target) {
      for (let epoch = 0; epoch < 130; epoch++) {
        target.completeAll();
        target.reinit();
      }
      target.completeAll();
    },
    threads: [[reinit], [reinit, completeAll, tryWait], [wait]],
    outcomes: ["|true,true|ok", "|true,true|asleep", "|true,false|ok", "|true,false|asleep"],
  },
  {
    name: "a failure comes after the last completion",
    threads: [[wait], [wait], [complete, fail("a")]],
    outcomes: ["ok|failed(a)|true", "failed(a)|ok|true"],
  },
  {
    name: "fail races completeAll",
    threads: [[wait], [fail("a")], [completeAll]],
    bound: 3,
    outcomes: ["failed(a)|true|false", "ok|false|true"],
  },
  {
    name: "reinit straight after fail",
    threads: [[wait], [fail("a"), reinit, complete]],
    bound: 4,
    outcomes: ["failed(a)|true", "ok|true"],
  },
  {
    name: "one thread too many",
    maxWaiters: 1,
    threads: [[wait], [wait], [completeAll]],
    outcomes: ["ok|ok|true", "ok|queue-full|true", "queue-full|ok|true"],
  },
  {
    name: "a waiter is killed",
    threads: [[wait], [wait], [["complete", 2]]],
    kill: [0],
    outcomes: ["ok|ok|", "dead|ok|"],
  },
  {
    name: "a waiter is killed with one completion at stake",
    threads: [[waitAsync], [wait], [complete]],
    kill: [0],
    bound: 1,
    outcomes: ["ok|asleep|", "asleep|ok|", "dead|ok|", "dead|asleep|"],
  },
  {
    name: "a waiter is killed ahead of a timed wait",
    threads: [[wait], [timedWait], [["complete", 2]]],
    kill: [0],
    bound: 1,
    outcomes: ["ok|ok|", "ok|timed-out|", "dead|ok|", "dead|timed-out|"],
  },
  {
    name: "a signaller is killed",
    threads: [[wait], [complete]],
    kill: [1],
    bound: 3,
    outcomes: ["ok|", "ok|dead", "asleep|dead"],
  },
  {
    name: "a thread is killed in fail or reinit",
    threads: [[wait], [fail("a"), reinit], [reinit, completeAll]],
    kill: [1],
    bound: 1,
    forbid: /^failed\((?!a\))/,
  },
  {
    name: "a thread is killed as it raises an interrupt",
    threads: [[interruptible], [raise]],
    kill: [1],
    outcomes: ["interrupted|", "interrupted|dead", "asleep|dead"],
  },
  {
    name: "a live waiter is evicted and comes back",
    threads: [[wait], [wait], [["complete", 2]]],
    stall: [0],
    bound: 1,
    outcomes: ["ok|ok|"],
  },
  {
    name: "an evicted waiter's slot is used again",
    threads: [[wait], [complete, wait, wait, complete]],
    stall: [0],
    outcomes: ["ok|asleep", "asleep|ok,asleep"],
  },
  {
    name: "an evicted waiter comes back to an idle queue",
    threads: [[wait], [complete, wait, complete]],
    stall: [0],
    outcomes: ["ok|ok", "ok|asleep"],
  },
  {
    name: "a clock that is an hour ahead evicts nobody",
    skew: [0, HOUR],
    threads: [[wait], [complete, tryWait, poll]],
    outcomes: ["ok|false,timed-out", "asleep|true,timed-out"],
  },
  {
    name: "a clock that is an hour behind still evicts a dead waiter",
    skew: [HOUR],
    threads: [[wait], [complete, wait, complete]],
    kill: [0],
    bound: 1,
    outcomes: ["ok|ok", "ok|asleep", "dead|ok", "dead|asleep"],
  },
  {
    name: "a full queue may be full of dead threads",
    maxWaiters: 1,
    skew: [0, HOUR],
    threads: [[wait], [wait], [["complete", 2]]],
    kill: [0],
    bound: 1,
    forbid: /dead\|asleep/,
  },
  {
    name: "reinit follows a completion and a failure",
    threads: [[wait], [wait], [complete, fail("a"), reinit]],
    forbid: /ok\|ok/,
  },
  {
    name: "a failure outlasts reinit",
    threads: [[wait], [fail("a"), reinit]],
    bound: 4,
    outcomes: ["failed(a)|true", "asleep|true"],
  },
  {
    name: "async waits of two epochs share a thread",
    threads: [
      [waitAsync, waitAsync],
      [completeAll, reinit, complete],
    ],
    bound: 3,
    outcomes: ["ok,ok|true", "ok,asleep|true"],
  },
  {
    name: "a blocking wait shares its thread's slot",
    maxWaiters: 1,
    threads: [
      [waitAsync, wait],
      [complete, complete],
    ],
    bound: 3,
    outcomes: ["ok,ok|"],
  },
  {
    name: "a blocking wait is cut short beside an async one",
    threads: [[waitAsync, ["wait", { cut: true }]], [["complete", 2]]],
    bound: 3,
    outcomes: ["ok,ok|", "ok,cut|"],
  },
  {
    name: "isDone races the take of a queued wait",
    threads: [[wait], [complete, ["isDone"]]],
    bound: 4,
    outcomes: ["ok|true", "ok|false"],
  },
  {
    name: "a blocking wait is cut short alone",
    threads: [[["wait", { cut: true }], complete, tryWait], [["isDone"]]],
    outcomes: ["cut,true|true", "cut,true|false"],
  },
  {
    name: "a slow signaller scans past a slot that then fills",
    prepare(_, { queue }, { EXTENT, TICKET, SLOTS, SLOT_WORDS }) {
      queue[EXTENT] = SLOTS + 2 * SLOT_WORDS;
      queue[TICKET] = 1;
    },
    threads: [[pair], [wait], [complete]],
    outcomes: ["asleep|ok|", "asleep|asleep|"],
  },
  {
    name: "a wait for two keeps its place",
    threads: [[pair], [wait], [complete, complete]],
    outcomes: ["ok|asleep|", "asleep|ok|"],
  },
  {
    name: "a wait for two gives up, and the next moves up",
    threads: [[["wait", { count: 2, timeout: 5 }]], [wait], [complete]],
    outcomes: ["timed-out|ok|"],
  },
  {
    name: "a wait for two leaves a failure's last completion to the next",
    threads: [[pair], [wait], [complete, fail("a")]],
    outcomes: ["failed(a)|ok|true"],
  },
  {
    name: "two waits for two share three completions and a failure",
    threads: [[pair], [pair], [["complete", 3], fail("a"), tryWait]],
    forbid: /ok\|ok|asleep/,
  },
  {
    name: "async waits for two and one, with another thread's between",
    threads: [[["waitAsync", { count: 2 }], waitAsync], [wait], [["complete", 3]]],
    outcomes: ["ok,ok|asleep|", "ok,asleep|ok|"],
  },
  {
    name: "a signaller tries for two behind a wait",
    threads: [
      [wait],
      [
        ["complete", 2],
        ["tryWait", { count: 2 }],
      ],
    ],
    bound: 4,
    outcomes: ["ok|false", "asleep|true"],
  },
  {
    name: "a wait for two is killed",
    threads: [[pair], [wait], [complete]],
    kill: [0],
    bound: 1,
    outcomes: ["asleep|ok|", "asleep|asleep|", "dead|ok|"],
  },
  {
    name: "a count-down races a wait",
    make: ["Latch", 1],
    threads: [[wait], [countDown]],
    bound: 4,
    outcomes: ["ok|"],
  },
  {
    name: "a latch opens",
    make: ["Latch", 2],
    threads: [[wait], [waitAsync], [countDown], [countDown]],
    outcomes: ["ok|ok||"],
  },
  {
    name: "a count-up races the last count-down, and may be killed",
    make: ["Latch", 1],
    threads: [[wait], [["countUp"]], [countDown]],
    kill: [1],
    outcomes: ["ok|open|", "asleep||", "ok|dead|"],
  },
  {
    name: "a latch fails or opens",
    make: ["Latch", 1],
    threads: [[wait], [countDown], [fail("a")]],
    bound: 3,
    outcomes: ["ok||false", "failed(a)||true"],
  },
  {
    name: "two barrier rounds across the wrap",
    make: ["Barrier", 2],
    prepare(_, { own }, { STATES, MAX_COUNT }) {
      own[STATES] = MAX_COUNT - 2;
    },
    threads: [
      [wait, wait],
      [wait, wait],
    ],
    bound: 4,
    outcomes: ["ok,ok|ok,ok"],
  },
  {
    name: "three parties meet",
    make: ["Barrier", 3],
    threads: [[wait], [waitAsync], [wait]],
    outcomes: ["ok|ok|ok"],
  },
  {
    name: "a timeout breaks the round or loses to it",
    make: ["Barrier", 3],
    threads: [[timedWait], [wait], [wait]],
    outcomes: ["ok|ok|ok", `timed-out|${TIMED_OUT}|${TIMED_OUT}`],
  },
  {
    name: "an abort breaks the round or loses to it",
    make: ["Barrier", 2],
    threads: [[abortable, abort], [wait]],
    bound: 4,
    outcomes: ["ok|ok", "aborted|failed(a party on thread 0 was aborted)"],
  },
  {
    name: "a full round stays passed through fail and reinit",
    make: ["Barrier", 2],
    threads: [[wait], [wait, fail("a"), reinit]],
    bound: 4,
    outcomes: ["ok|ok,true"],
  },
  {
    name: "a party is killed",
    make: ["Barrier", 3],
    threads: [[wait], [wait], [wait]],
    kill: [0],
    bound: 1,
    outcomes: ["ok|ok|ok", "dead|ok|ok", "dead|asleep|asleep"],
  },
  {
    name: "a party that finds the queue full takes its arrival back",
    make: ["Barrier", 3],
    maxWaiters: 1,
    threads: [[wait], [wait], [wait]],
    forbid: /ok.*(asleep|queue-full)|(asleep|queue-full).*ok/,
  },
  {
    name: "an action runs before any party goes on",
    make: ["Barrier", 2],
    threads: [
      [acting, acting],
      [acting, wait],
    ],
    bound: 3,
    outcomes: ["ok,ok|ok,ok"],
  },
  {
    name: "parties come during an action",
    make: ["Barrier", 2],
    threads: [[acting], [acting], [["waitAsync", { action: true }], waitAsync]],
    outcomes: ["ok|ok|ok,ok"],
  },
  {
    name: "a thread blocks behind its own party that came during an action",
    make: ["Barrier", 2],
    threads: [
      [waitAsync, acting],
      [["waitAsync", { action: true }], wait],
    ],
    bound: 3,
    outcomes: ["ok,ok|ok,ok"],
  },
  {
    name: "an action throws",
    make: ["Barrier", 2],
    threads: [[wait], [["wait", { action: "throws" }]], [reset]],
    forbid: /ok.*(threw|failed)/,
  },
  {
    name: "a timeout races an action",
    make: ["Barrier", 2],
    threads: [[timedWait], [acting]],
    bound: 4,
    outcomes: ["ok|ok", `timed-out|${TIMED_OUT}`],
  },
  {
    name: "a party is killed in its action",
    make: ["Barrier", 2],
    threads: [[acting], [wait], [fail("a")]],
    kill: [0],
    bound: 1,
    forbid: /asleep/,
  },
  {
    name: "a party finds the queue full during an action",
    make: ["Barrier", 3],
    maxWaiters: 1,
    threads: [[wait], [wait], [acting]],
    forbid: /ok.*(asleep|queue-full)|(asleep|queue-full).*ok/,
  },
  {
    name: "a party that came during an action finds the queue full",
    make: ["Barrier", 2],
    maxWaiters: 1,
    threads: [[wait], [acting], [wait]],
  },
  {
    name: "a failure races an action",
    make: ["Barrier", 1],
    threads: [[acting], [fail("a"), wait]],
    outcomes: ["ok|true,failed(a)", "failed(a)|true,failed(a)"],
  },
  {
    name: "a reset races an action",
    make: ["Barrier", 2],
    threads: [[wait], [acting], [reset, waitAsync]],
    forbid: /failed\((?!r\))/,
  },
  {
    name: "a reset is one step, even if its thread is killed",
    make: ["Barrier", 2],
    threads: [[reset], [wait, wait], [wait]],
    kill: [0],
    bound: 1,
  },
  {
    name: "a failure races a reset",
    make: ["Barrier", 2],
    threads: [[waitAsync, reset], [fail("a")]],
    bound: 3,
    outcomes: ["failed(r)|true", "failed(a)|true"],
  },
  ...channels,
  ...waitsOnSeveral,
  ...values,
  ...tables,
  ...handshakes,
];

export const small = chosen.flatMap(({ bound = 2, ...scenario }) =>
  scenario.make
    ? { ...scenario, bound }
    : [
        { ...scenario, bound, onSlots: true },
        {
          ...scenario,
          bound: Math.min(bound, scenario.threads.length > 2 ? 1 : 3),
          name: `${scenario.name}, on the broadcast word`,
          isNarrowed: true,
        },
      ],
);

/** The same again at a low bound, with plain reads that may give old values. */
export const weak = small
  .filter(
    ({ isNarrowed, threads, kill, stall }) =>
      threads.length <= (isNarrowed ? 2 : 3) && !kill && !stall,
  )
  .map((scenario) => ({
    ...scenario,
    name: `${scenario.name}, with stale reads`,
    bound: Math.min(scenario.bound, scenario.threads.length > 2 ? 1 : 2),
    staleReads: 2,
    isNarrowed: true,
  }));

export const large = [
  {
    name: "six threads of mixed waits",
    threads: [
      [wait, complete, wait],
      [waitAsync, timedAsync, waitAsync],
      [abortable, waitAsync, abort],
      [timedWait, tryWait, poll],
      [interruptible, complete],
      [complete, raise, ["complete", 2], complete],
    ],
  },
  {
    name: "five threads, two of them killed or stalled",
    threads: [
      [wait, wait],
      [waitAsync, waitAsync],
      [wait],
      [timedWait],
      [complete, ["complete", 7]],
    ],
    kill: [0, 1, 3],
    stall: [0, 1, 2],
    faults: 2,
    forbid: /asleep/,
  },
  {
    name: "release, failure and reinit from several threads",
    threads: [
      [wait, wait],
      [waitAsync, timedAsync, waitAsync],
      [completeAll, reinit, complete],
      [fail("a"), reinit, wait],
      [complete, fail("b"), reinit],
    ],
    kill: [2, 4],
    forbid: /failed\((?![ab]\))/,
  },
  {
    name: "four parties, three rounds",
    make: ["Barrier", 4],
    threads: Array(4).fill([wait, wait, wait]),
    stall: [0, 1],
    outcomes: [Array(4).fill("ok,ok,ok").join("|")],
  },
  ...largeChannels,
  ...largeValues,
  ...largeTables,
];
