// The small protocols that are no object of their own: a door, a setter's pulse, and the words that stop
// a pool's job. Their scenarios list every outcome that is allowed.

/** What their programs may call. The door and the pulse are those of the shared value in `region`. */
export function handshakeCalls(library, region, spare) {
  const { Control, doorOf, ImmediatePromise, load, store } = library;
  /** Visitors 1 and 2 each have a word in place of a port. */
  const portOf = (number) => [new Int32Array(spare), number];
  return {
    hostAsync: () =>
      new ImmediatePromise(() => doorOf(region).host((number) => store(...portOf(number), 1))),
    visit(number) {
      const door = doorOf(region);
      for (const served of door.visit(number, () => load(...portOf(number)) || undefined))
        door.nap(served, 100);
      return "served";
    },
    pulseAsync: () => new ImmediatePromise(() => library.startPulse(region.own)),
    // Long enough to use up the stock, which is 2 here, and no longer.
    probe: () => (library.hasEnded(region.own, 2 * library.PROBE_MS) ? "ended" : "there"),
    beginItem: (position) => (new Control(spare).begin(position) ? "works" : "stops"),
    stopJob: () => (new Control(spare).stop() ? "started" : "unstarted"),
  };
}

const make = ["SharedValue", { capacity: 32 }];
const probe = ["probe"];

export const handshakes = [
  {
    name: "a visitor knocks as the host goes to sleep",
    make,
    threads: [[["hostAsync"]], [["visit", 1]]],
    bound: 4,
    outcomes: ["asleep|served"],
  },
  {
    name: "two visitors share a door, and one may be killed",
    make,
    threads: [[["hostAsync"]], [["visit", 1]], [["visit", 2]]],
    kill: [1],
    outcomes: ["asleep|served|served", "asleep|dead|served"],
  },
  {
    name: "a live setter never seems to have ended",
    make,
    threads: [[["pulseAsync"]], [probe, probe, probe]],
    bound: 4,
    outcomes: ["asleep|there,there,there"],
  },
  {
    name: "two readers share a live setter's stock of sleeps",
    make,
    threads: [[["pulseAsync"]], [probe, probe], [probe, probe]],
    bound: 3,
    outcomes: ["asleep|there,there|there,there"],
  },
  {
    name: "a setter that is killed stays ended",
    make,
    threads: [[["pulseAsync"]], [probe, probe]],
    kill: [0],
    bound: 3,
    outcomes: ["asleep|there,there", "dead|there,there", "dead|there,ended", "dead|ended,ended"],
  },
  {
    name: "a job that was not seen to start does no work",
    make,
    threads: [
      [
        ["beginItem", 0],
        ["beginItem", 1],
      ],
      [["stopJob"]],
    ],
    kill: [0],
    bound: 3,
    outcomes: [
      "stops,stops|unstarted",
      "stops,stops|started",
      "works,stops|started",
      "works,works|started",
      "dead|unstarted",
      "dead|started",
    ],
  },
];
