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
const scan = ["useView", "scan"];
const lookups = ["useView", "lookups"];
/** A later entry replaces its first. */
const repeated = load(["a", [5]], ["b", [5]], ["a", [6]]);
/** Its value lies where the index of `first` was, and reads as empty slots. */
const zeros = load(["a", [0, 0, 0, 0, 0, 0]]);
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
  {
    name: "a view outlasts one reload",
    make,
    threads: [[repeated, second], [scan]],
    bound: 2,
  },
  {
    name: "reloads overtake a scan",
    make,
    threads: [[first, second, withoutA], [scan]],
    bound: 2,
  },
  {
    name: "reloads overtake a view's lookups",
    make,
    threads: [[first, second, zeros], [lookups]],
    bound: 2,
  },
  {
    name: "the setter is killed or stalls under a view",
    make,
    threads: [
      [third, first, refused, second],
      [scan, lookups],
    ],
    kill: [0],
    stall: [0],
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
  {
    name: "five loads and two threads with views, the setter killed or stalled",
    make,
    threads: [
      [repeated, third, refused, withoutA, second],
      [scan, get, scan],
      [lookups, scan, size],
    ],
    kill: [0],
    stall: [0, 1, 2],
    faults: 2,
  },
];
