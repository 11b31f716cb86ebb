// The small protocols that are no object of their own: a listener, a setter's liveness probe, and
// the words that stop a pool's job. Their scenarios list every outcome that is allowed.

/** What their programs may call. The listener and the probe belong to the value in `region`. */
export function handshakeCalls(library, region, spare) {
  const { Control, listenerOf, ImmediatePromise, load, store } = library;
  /** Clients 1 and 2 each have a word in place of a port. */
  const portOf = (number) => [new Int32Array(spare), number];
  const livenessWords = () => region.own.subarray(library.LIVENESS);
  return {
    listenAsync: () =>
      new ImmediatePromise(() =>
        listenerOf(region).listen((number) => store(...portOf(number), 1)),
      ),
    connect(number) {
      const listener = listenerOf(region);
      for (const accepted of listener.connect(number, () => load(...portOf(number)) || undefined))
        listener.sleep(accepted, 100);
      return "accepted";
    },
    answerProbesAsync: () => new ImmediatePromise(() => library.answerProbes(livenessWords())),
    // Long enough to use up the spare sleeps, of which there are 2 here, and no longer.
    probe: () => (library.hasEnded(livenessWords(), 2 * library.PROBE_MS) ? "ended" : "there"),
    // A job of two items. It says how many it has begun.
    runJob() {
      const control = new Control(spare);
      if (!control.start(7)) return "none";
      let begun = 0;
      while (begun < 2 && control.begin(begun)) begun++;
      control.finish();
      return `${begun}`;
    },
    // It says how many items the job will have begun in the end, and on which thread.
    stopJob() {
      const control = new Control(spare);
      const { hasStarted, position } = control.stop();
      return hasStarted ? `${position + 1} on ${control.threadId}` : "none";
    },
    withdrawJob: () => (new Control(spare).withdraw() ? "withdrawn" : "late"),
  };
}

const make = ["SharedValue", { capacity: 32 }];
const probe = ["probe"];

export const handshakes = [
  {
    name: "a client connects as the listening thread goes to sleep",
    make,
    threads: [[["listenAsync"]], [["connect", 1]]],
    bound: 4,
    outcomes: ["asleep|accepted"],
  },
  {
    name: "two clients share a listener, and one may be killed",
    make,
    threads: [[["listenAsync"]], [["connect", 1]], [["connect", 2]]],
    kill: [1],
    outcomes: ["asleep|accepted|accepted", "asleep|dead|accepted"],
  },
  {
    name: "a live setter never seems to have ended",
    make,
    threads: [[["answerProbesAsync"]], [probe, probe, probe]],
    bound: 4,
    outcomes: ["asleep|there,there,there"],
  },
  {
    name: "two readers share a live setter's spare sleeps",
    make,
    threads: [[["answerProbesAsync"]], [probe, probe], [probe, probe]],
    bound: 3,
    outcomes: ["asleep|there,there|there,there"],
  },
  {
    name: "a setter that is killed stays ended",
    make,
    threads: [[["answerProbesAsync"]], [probe, probe]],
    kill: [0],
    bound: 3,
    outcomes: ["asleep|there,there", "dead|there,there", "dead|there,ended", "dead|ended,ended"],
  },
  {
    name: "whoever stops a job learns exactly which items it does",
    make,
    threads: [[["runJob"]], [["stopJob"]]],
    kill: [0],
    bound: 4,
    outcomes: [
      "none|none",
      "dead|none",
      ...[0, 1, 2].flatMap((count) => [`${count}|${count} on 7`, `dead|${count} on 7`]),
    ],
  },
  {
    name: "a job that is withdrawn does nothing, and one that has started does all",
    make,
    threads: [[["runJob"]], [["withdrawJob"]]],
    kill: [0],
    bound: 4,
    outcomes: ["none|withdrawn", "2|late", "dead|withdrawn", "dead|late"],
  },
];
