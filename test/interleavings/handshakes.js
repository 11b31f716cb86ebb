// The small protocols that are no object of their own: a listener, a setter's liveness probe, and
// the words and the log of a pool's job. Their scenarios list every outcome that is allowed.

/** What their programs may call. The listener and the probe belong to the value in `region`. */
export function handshakeCalls(library, region, spare, logMemory) {
  const { Control, LogReader, LogWriter, listenerOf, ImmediatePromise, load, store } = library;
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
    // A job of three items, of which the second fails. It says how many it has begun.
    runLoggingJob() {
      const [control, log] = [new Control(spare), new LogWriter(logMemory)];
      let begun = 0;
      if (!control.start(7)) return "0";
      for (; begun < 3 && control.begin(begun); log.publish(++begun)) {
        const frame = Int32Array.of(2, 10 + begun);
        if (begun === 1) log.writeFailure(begun, { frame, attachments: [] });
        else log.writeWords(frame, 2);
      }
      return `${begun}`;
    },
    // It stops the job and takes from its log twice, as a caller does of a slow job that then dies.
    takeResults() {
      const log = new LogReader(logMemory);
      const begun = new Control(spare).stop().position + 1;
      const take = () =>
        log.take([]).flatMap(({ count, results, thrown }) => {
          const words = new Int32Array(results.slice().buffer).filter((_, at) => at % 2);
          return [
            ...(words.length === count ? words : ["torn"]),
            ...(thrown ? [`!${thrown.frame[1]}`] : []),
          ];
        });
      const first = take();
      // The items before the one that is under way must be there at once.
      return first.length < begun - 1 ? "late" : `${begun}: ${[...first, ...take()].join(" ")}`;
    },
    withdrawJob: () => (new Control(spare).withdraw() ? "withdrawn" : "late"),
  };
}

const make = ["SharedValue", { capacity: 32 }];
const probe = ["probe"];

/** The caller takes each item that the job has begun, whole and once, except perhaps the last. */
const takings = ["0: ", "1: ", "1: 10", "2: 10", "2: 10 !11", "3: 10 !11", "3: 10 !11 12"];
const logOutcomes = takings.map((taken) => `${taken[0]}|${taken}`);

export const handshakes = [
  {
    name: "a caller takes whole results from the log of a job that it has stopped",
    make,
    threads: [[["runLoggingJob"]], [["takeResults"]]],
    bound: 4,
    outcomes: logOutcomes,
  },
  {
    name: "the results in a job's log outlive its thread",
    make,
    threads: [[["runLoggingJob"]], [["takeResults"]]],
    kill: [0],
    bound: 3,
    // A job that has published its last item has no step left at which it could be killed.
    outcomes: [...logOutcomes, ...takings.slice(0, -1).map((taken) => `dead|${taken}`)],
  },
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
