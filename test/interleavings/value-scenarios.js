// Scenarios on a shared value. Its versions differ in length, so that one can be read with another's.

const set = (number, length = 2) => ["set", Array(length).fill(number)];
const get = ["get"];
const make = ["SharedValue", { capacity: 32 }];

export const values = [
  {
    name: "a get races the first set",
    make,
    threads: [[set(1)], [get, get]],
    bound: 4,
    outcomes: ["|[1 1],[1 1]"],
  },
  {
    name: "reloads overtake a reader",
    make,
    threads: [
      [set(1), set(2, 1), set(3, 3), set(4)],
      [get, get],
    ],
    bound: 3,
  },
  {
    name: "two readers never go back",
    make,
    threads: [[set(1), set(2), set(3)], [get], [get, get]],
  },
  {
    name: "a failure races the first set",
    make,
    threads: [
      [set(1), set(2)],
      [["fail", "a"], get],
    ],
    bound: 3,
    outcomes: ["|true,failed(a)", "|false,[1 1]", "|false,[2 2]"],
  },
  {
    name: "a setter is killed or stalls",
    make,
    threads: [
      [set(1), set(2, 3), set(3)],
      [get, get],
    ],
    kill: [0],
    stall: [0],
  },
  {
    name: "a reader is killed or stalls",
    make,
    threads: [[set(1), set(2), set(3)], [get], [get]],
    kill: [1],
    stall: [1],
    bound: 1,
    forbid: /asleep/,
  },
];

export const largeValues = [
  {
    name: "six reloads and three readers, two of the four killed or stalled",
    make,
    threads: [
      [1, 2, 3, 4, 5, 6].map((number) => set(number, 1 + (number % 3))),
      ...Array(3).fill([get, get, get]),
    ],
    kill: [0, 1, 2],
    stall: [0, 1, 2],
    faults: 2,
  },
];
