// Scenarios on a shared table. Its loads differ in their keys' order and their values' lengths, so
// that an offset from one load leads into the middle of another's entry.

const load = (...entries) => ["load", entries];
const first = load(["a", [1, 1]]);
const second = load(["a", [2]]);
const third = load(["b", [3]], ["a", [3, 3, 3]]);
const withoutA = load(["c", [4]]);
/** Its first entry is written before its second is refused. */
const refused = load(["a", [9, 9, 9]], [null, 0]);
const get = ["get", "a"];
const has = ["has", "a"];
const size = ["sizeOf"];
const make = ["SharedTable", { capacity: 256 }];

export const tables = [
  {
    name: "a lookup races the first load",
    make,
    threads: [[first], [get, ["get", "b"]]],
    bound: 3,
    outcomes: ["|[1 1]"],
  },
  {
    name: "a lookup follows a reload",
    make,
    threads: [
      [first, withoutA],
      [get, get],
    ],
  },
  {
    name: "reloads overtake a lookup",
    make,
    threads: [[first, second, third], [get]],
    bound: 2,
  },
  {
    name: "reloads overtake has",
    make,
    threads: [[first, second, third, withoutA], [has]],
    bound: 3,
  },
  {
    name: "reloads overtake two reads of size",
    make,
    threads: [
      [first, second, third],
      [size, size],
    ],
    bound: 3,
  },
  {
    name: "a load is refused half way",
    make,
    threads: [[first, second, refused, third], [get]],
  },
  {
    name: "two readers of a table never go back",
    make,
    threads: [[first, second], [get], [get]],
    bound: 1,
  },
  {
    name: "a failure races the first load",
    make,
    threads: [[first], [["fail", "a"], get]],
    outcomes: ["|true,failed(a)", "|false,[1 1]"],
  },
  {
    name: "a table's setter is killed or stalls",
    make,
    threads: [
      [first, second, third],
      [get, get],
    ],
    kill: [0],
    stall: [0],
    bound: 1,
  },
  {
    name: "a table's reader is killed or stalls",
    make,
    threads: [[first, second], [get]],
    kill: [1],
    stall: [1],
    bound: 1,
  },
];

export const largeTables = [
  {
    name: "five loads and two readers, two of the three killed or stalled",
    make,
    threads: [
      [first, third, refused, withoutA, second],
      [get, size, get],
      [has, get, ["get", "b"]],
    ],
    kill: [0, 1],
    stall: [0, 1, 2],
    faults: 2,
  },
];
