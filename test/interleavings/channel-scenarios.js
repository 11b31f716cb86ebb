// Scenarios on a channel, where each thread that sends is one sender, and on several objects. A
// number takes 8 bytes of a ring, and a pair 16.

const send = (value, options) => ["send", { value, ...options }];
const sendAsync = (value, options) => ["sendAsync", { value, ...options }];
const pair = (number) => send([number, number]);
const [receive, receiveAsync, tryReceive] = [["receive"], ["receiveAsync"], ["tryReceive"]];
const [close, fail] = [["close"], ["fail", "a"]];
const channel = (capacity, senders = 1) => ["Channel", { capacity, senders }];

/** Moves both positions of the first ring. */
const startAt =
  (position) =>
  (_, { rings: [{ words }] }, { READ, WRITTEN }) => {
    words[READ] = words[WRITTEN] = position;
  };

export const channels = [
  {
    name: "a receiver meets an empty ring",
    make: channel(16),
    threads: [
      [receive, receive],
      [send(1), close],
    ],
    bound: 4,
    outcomes: ["ok(1),closed|ok"],
  },
  {
    name: "a sender meets a full ring",
    make: channel(16),
    threads: [
      [pair(1), send(2), pair(3)],
      [receive, receive, receive],
    ],
    outcomes: ["ok,ok,ok|ok(1 1),ok(2),ok(3 3)"],
  },
  {
    name: "a sender needs less than half of the ring",
    make: channel(32),
    threads: [[send(1), pair(2), send(3), send(4), send(5)], [receive]],
    outcomes: ["ok,ok,ok,ok,asleep|ok(1)"],
  },
  {
    name: "two receivers copy a frame that is being reused",
    make: channel(16),
    threads: [[pair(1), pair(2), close], [receive], [receive]],
    outcomes: ["ok,ok|ok(1 1)|ok(2 2)", "ok,ok|ok(2 2)|ok(1 1)"],
  },
  {
    name: "a frame and the positions wrap",
    make: channel(16),
    prepare: startAt(-2),
    threads: [[pair(1), send(2), send(3)], [receive], [tryReceive]],
    bound: 1,
  },
  {
    name: "two senders wake two receivers",
    onSlots: true,
    make: channel(16, 2),
    threads: [[receive], [receive], [send(1)], [send(2)]],
    outcomes: ["ok(1)|ok(2)|ok|ok", "ok(2)|ok(1)|ok|ok"],
  },
  {
    name: "the last of two senders closes",
    onSlots: true,
    make: channel(16, 2),
    threads: [[receive, receive], [send(1), close], [close]],
    outcomes: ["ok(1),closed|ok|"],
  },
  {
    name: "a message is always there, in one ring or the other",
    make: channel(16, 2),
    threads: [
      [send(1), tryReceive],
      [send(2), tryReceive, send(3), tryReceive],
    ],
    bound: 3,
    forbid: /empty/,
  },
  {
    name: "a sender closes while another stays",
    make: channel(16, 2),
    threads: [
      [tryReceive, receive, receive],
      [send(1), send(2), close],
    ],
    bound: 3,
    outcomes: ["empty,ok(1),ok(2)|ok,ok", "ok(1),ok(2),asleep|ok,ok"],
  },
  {
    name: "two senders race for one ring",
    make: channel(16),
    threads: [[send(1)], [send(2)]],
    bound: 4,
    outcomes: ["ok|too-many", "too-many|ok"],
  },
  {
    name: "a send races a failure",
    make: channel(16),
    threads: [[send(1)], [fail, tryReceive]],
    bound: 4,
    outcomes: ["ok|true,ok(1)", "failed(a)|true,failed(a)"],
  },
  {
    name: "a failure ends a send and a receive",
    make: channel(16),
    threads: [[pair(1), pair(2), pair(3)], [receive], [fail]],
    forbid: /asleep/,
  },
  {
    name: "a failure races the last close",
    make: channel(16),
    threads: [[receiveAsync], [close], [fail]],
    outcomes: ["closed||false", "failed(a)||true"],
  },
  {
    name: "a receiver that gives up passes its wake-up on",
    onSlots: true,
    make: channel(16),
    threads: [[["receiveAsync", { signal: true }], ["abort"]], [receive], [send(1)]],
    outcomes: ["aborted|ok(1)|ok", "ok(1)|asleep|ok"],
  },
  {
    name: "timeouts race a send and a receive",
    make: channel(16),
    threads: [[pair(1), send(2, { timeout: 5 })], [["receive", { timeout: 5 }]]],
    bound: 3,
    outcomes: ["ok,ok|ok(1 1)", "ok,timed-out|ok(1 1)", "ok,timed-out|timed-out"],
  },
  {
    name: "an interrupt ends a send",
    make: channel(16),
    threads: [[pair(1), send(2, { interrupt: true })], [["raise"]]],
    bound: 4,
    outcomes: ["ok,interrupted|"],
  },
  {
    name: "async sends keep their order, and close comes last",
    make: channel(24),
    threads: [
      [pair(1), sendAsync([2, 2]), sendAsync(3), close],
      [receiveAsync, receiveAsync, receive, receive],
    ],
    outcomes: ["ok,ok,ok|ok(1 1),ok(2 2),ok(3),closed"],
  },
  {
    name: "a receiver blocks beside its own async sends",
    make: channel(16),
    threads: [
      [pair(1), sendAsync([2, 2]), sendAsync([3, 3]), receive],
      [tryReceive, tryReceive],
    ],
    bound: 3,
  },
  {
    name: "a sender blocks beside its own async receives",
    make: channel(16),
    threads: [
      [receiveAsync, receiveAsync, sendAsync([1, 1]), sendAsync([2, 2]), pair(3)],
      [tryReceive],
    ],
    forbid: /asleep/,
  },
  {
    name: "a sender waits for room as the positions change sign",
    make: channel(16),
    prepare: startAt(2 ** 31 - 4),
    threads: [[pair(1), send(2)], [receive]],
    outcomes: ["ok,ok|ok(1 1)"],
  },
  {
    name: "a send on the second ring races a failure",
    make: channel(16, 2),
    threads: [[send(1)], [close, fail, tryReceive]],
    outcomes: ["ok|true,ok(1)", "failed(a)|true,failed(a)"],
  },
  {
    name: "a failure ends a send on the second ring",
    make: channel(16, 2),
    threads: [
      [pair(1), send(2)],
      [close, fail],
    ],
    bound: 3,
    forbid: /asleep/,
  },
  {
    name: "an interrupt ends a send on the second ring",
    make: channel(16, 2),
    threads: [
      [pair(1), send(2, { interrupt: true })],
      [close, ["raise"]],
    ],
    bound: 3,
    outcomes: ["ok,interrupted|"],
  },
  {
    name: "a send that is interrupted takes the room that it fits in",
    make: channel(32),
    threads: [
      [send(1), pair(2), send(3), send(4, { interrupt: true })],
      [receive, ["raise"]],
    ],
    outcomes: ["ok,ok,ok,ok|ok(1)"],
  },
  {
    name: "a receiver passes on a wake-up from the second ring",
    onSlots: true,
    make: channel(16, 2),
    threads: [[close, ["receiveAsync", { signal: true }], ["abort"]], [receive], [send(1)]],
    outcomes: ["aborted|ok(1)|ok", "ok(1)|asleep|ok"],
  },
  {
    name: "a sender is killed",
    make: channel(16, 2),
    threads: [[pair(1), close], [send(2)], [receive, tryReceive]],
    kill: [0],
    bound: 1,
    forbid: /asleep/,
  },
  {
    name: "a receiver is killed",
    onSlots: true,
    make: channel(16),
    threads: [[receive], [receive, receive], [pair(1), pair(2), close]],
    kill: [0],
    bound: 1,
    forbid: /asleep/,
  },
  {
    name: "a thread is killed as it fails a channel",
    make: channel(16),
    threads: [
      [fail, tryReceive],
      [pair(1), send(2)],
    ],
    kill: [0],
  },
  {
    name: "a receiver or a sender stalls",
    make: channel(16),
    threads: [[receive], [receive, receive], [pair(1), pair(2), close]],
    stall: [0, 2],
    bound: 0,
    forbid: /asleep/,
  },
];

export const largeChannels = [
  {
    name: "two senders and two receivers, two of them killed or stalled",
    make: channel(24, 2),
    threads: [
      [pair(1), send(2), pair(3), close],
      [sendAsync([4, 4]), sendAsync([5, 5]), sendAsync(6), close],
      [receive, tryReceive, receive, receive],
      [receiveAsync, receiveAsync, receive, receive, receive],
    ],
    kill: [0, 1, 2, 3],
    stall: [0, 1, 2, 3],
    faults: 2,
  },
  {
    name: "two senders and two receivers on a channel that fails",
    make: channel(16, 2),
    threads: [
      [pair(1), send(2), pair(3)],
      [sendAsync([4, 4]), sendAsync(5), close],
      [tryReceive, tryReceive, fail, receive, receive],
      [receiveAsync, receiveAsync, receive],
    ],
    kill: [0, 1],
    forbid: /asleep/,
  },
];

const waitAny = ["waitAnyAsync"];
const complete = (object) => ["complete", 1, object];
const twoCompletions = { make: ["Completion"], others: [["Completion"]] };

export const waitsOnSeveral = [
  {
    name: "a wait on two sources takes from one",
    ...twoCompletions,
    threads: [[waitAny], [complete(1), complete(0)]],
    bound: 4,
    outcomes: ["ok0|", "ok1|"],
  },
  {
    name: "a wait on two sources passes the other's turn on",
    ...twoCompletions,
    threads: [[waitAny], [["wait", {}, 1]], [complete(0), complete(1)]],
    outcomes: ["ok0|ok|", "ok1|asleep|"],
  },
  {
    name: "a thread signals both sources of its own wait",
    ...twoCompletions,
    threads: [[waitAny, complete(0), complete(1)], [["wait", { timeout: 0 }, 1]]],
    outcomes: ["ok0|ok", "ok0|timed-out"],
  },
  {
    name: "two waits on the same two sources end each other's places",
    ...twoCompletions,
    threads: [
      [waitAny, waitAny],
      [complete(1), complete(0), complete(1)],
    ],
    forbid: /asleep/,
  },
  {
    name: "a wait on a latch and a channel times out",
    make: ["Latch", 1],
    others: [channel(16)],
    threads: [[["waitAnyAsync", { timeout: 5 }]], [[...send(1), 1], ["countDown"]]],
    bound: 3,
    outcomes: ["ok0|ok", "ok1(1)|ok", "timed-out|ok"],
  },
  {
    name: "a wait that has ended takes no message",
    make: ["Completion"],
    others: [channel(16), ["Completion"]],
    threads: [
      [waitAny, waitAny],
      [complete(0), complete(2), [...send(1), 1]],
    ],
    bound: 1,
    forbid: /asleep/,
  },
  {
    name: "a thread that waits on two sources is killed",
    ...twoCompletions,
    threads: [[waitAny], [waitAny], [complete(0), complete(1)]],
    kill: [0],
    bound: 0,
    forbid: /asleep/,
  },
];
