// The timed workloads and their targets.

import { availableParallelism } from "node:os";
import { MessageChannel } from "node:worker_threads";
import { Piscina } from "piscina";
import { channelWorkloads } from "./channel/workloads.js";
import { barriers, kindOf, MUTEX, OURS, semaphores, TIMED } from "./contenders.js";
import type { Lasting } from "./jobs.js";
import type { Team } from "./team.js";
import type { Target, Workload } from "./workload.js";

type Sample = Workload["sample"];

const cores = availableParallelism();
const sleeping = [OURS, "plain", TIMED, "multithreading", MUTEX];

const create = (contender: string): unknown => kindOf(semaphores, contender).create();

const kept = new WeakMap<Team, Record<string, Lasting>>();

/** One semaphore for all of a team's samples. Fresh ones make the engine recompile now and then. */
function lasting(team: Team, contender: string, key: string): Lasting {
  const own = kept.get(team) ?? {};
  kept.set(team, own);
  own[key] ??= { key, lasting: create(contender) };
  return own[key];
}

const words = (length: number) => new Int32Array(new SharedArrayBuffer(length * 4));
const repeat = <const Item>(count: number, item: Item): Item[] => Array(count).fill(item);

const roundTrip =
  (ping: "ping" | "pingAsync"): Sample =>
  async (team, contender, count) => {
    if (contender === "postMessage") {
      const { port1, port2 } = new MessageChannel();
      const [ms] = await team.run([
        ["pingByMessage", { port: port1, count }],
        ["pongByMessage", { port: port2, count }],
      ]);
      return ms;
    }
    const args = { contender, there: create(contender), back: create(contender), count };
    const [ms] = await team.run([
      [ping, args],
      ["pong", args],
    ]);
    return ms;
  };

const alone =
  (job: "postAndTake" | "takeReleased"): Sample =>
  async (team, contender, count) =>
    (await team.run([[job, { contender, shared: create(contender), count }]]))[0];

const wakeLatency: Sample = async (team, contender, count, isWarmUp) => {
  const sleepMs = isWarmUp ? 0.01 : 5;
  const { port1, port2 } =
    contender === "postMessage" ? new MessageChannel() : ({} as Partial<MessageChannel>);
  const args = {
    contender,
    shared: port1 ? undefined : lasting(team, contender, "shared"),
    count,
    sleepMs,
  };
  const [posted, woken] = await team.run([
    ["wakeSleeper", { ...args, port: port1 }],
    ["beWoken", { ...args, port: port2 }],
  ]);
  return woken.map((time, index) => time - (posted[index] as number));
};

const signalMany = (waiters: number, burst: number, within: number): Workload => ({
  id: `signal-${waiters}${burst > 1 ? "-burst" : ""}`,
  title: `One signaller, ${waiters} waiters, ${burst > 1 ? `${burst} at a time` : "one at a time"}`,
  contenders: sleeping,
  threads: waiters + 1,
  warmUp: waiters * 5000,
  count: 12_800,
  async sample(team, contender, count) {
    const [there, back] = ["there", "back"].map((key) => lasting(team, contender, key));
    const args = { contender, there, back, stop: words(1) };
    const [ms] = await team.run([
      ["signalMany", { ...args, waiters, burst, count }],
      ...repeat(waiters, ["serve", args]),
    ]);
    return ms;
  },
  targets: [{ against: "plain", within }],
});

/** The first signals of fresh threads on fresh objects, which is all that many programs make. */
function signalCold(waiters: number, burst: number, within: number): Workload {
  const warm = signalMany(waiters, burst, within);
  return {
    ...warm,
    id: `${warm.id}-cold`,
    title: `${warm.title}, cold`,
    contenders: [OURS, "plain"],
    warmUp: 0,
    samples: 7,
    isFresh: true,
  };
}

const releaseMany = (waiters: number): Workload => ({
  id: `release-${waiters}`,
  title: `completeAll of ${waiters} waiters, until the last runs`,
  contenders: sleeping,
  threads: waiters + 1,
  count: 10,
  warmUp: 300,
  async sample(team, contender, count) {
    const gates = Array.from({ length: count }, () => create(contender));
    const args = { contender, gates, arrived: words(3), waiters };
    const [opened, ...passed] = await team.run([
      ["openGates", args],
      ...repeat(waiters, ["passGates", args]),
    ]);
    return opened.map(
      (time, gate) => Math.max(...passed.map((times) => times[gate] as number)) - time,
    );
  },
  targets: [{ against: "plain", within: 1.2 }],
});

/** By size. An idle pool keeps nothing alive. */
const pools: Record<number, Piscina> = {};

async function runPhases(parties: number, count: number): Promise<number> {
  const filename = new URL("./jobs.js", import.meta.url).href;
  pools[parties] ??= new Piscina({ filename, minThreads: parties, maxThreads: parties });
  const lanes = repeat(parties, pools[parties]);
  const start = performance.now();
  for (let phase = 0; phase < count; phase++) await Promise.all(lanes.map((pool) => pool.run(0)));
  return performance.now() - start;
}

const barrierRounds = (id: string, parties: number, targets: Target[]): Workload => ({
  id,
  title: `Barrier round, ${parties} parties on ${cores} cores`,
  contenders: [OURS, "plain", TIMED, "Promise.all"],
  threads: parties,
  warmUp: 40_000,
  async sample(team, contender, count) {
    if (contender === "Promise.all") return runPhases(parties, count);
    const args = { contender, shared: kindOf(barriers, contender).create(parties), parties, count };
    return Math.max(...(await team.run(repeat(parties, ["meet", args]))));
  },
  targets,
});

export const workloads: Workload[] = [
  {
    id: "round-trip",
    title: "Round trip, two threads",
    contenders: [...sleeping, "postMessage", "spinning"],
    threads: 2,
    sample: roundTrip("ping"),
    targets: [
      { against: "plain", faster: 12 },
      { against: "spinning", within: 1.3, aim: true },
    ],
  },
  {
    id: "round-trip-async",
    title: "Round trip, one side async",
    contenders: [OURS, "plain", "postMessage"],
    threads: 2,
    sample: roundTrip("pingAsync"),
    targets: [{ against: "plain", faster: 8 }],
  },
  {
    id: "one-core",
    title: "Round trip, pinned to one core",
    pinned: true,
    // Pure spinning would take a time slice per hand-over.
    contenders: [...sleeping, "postMessage"],
    threads: 2,
    sample: roundTrip("ping"),
    targets: [{ against: "plain", within: 1.5 }],
  },
  {
    id: "uncontended",
    title: "complete and wait, uncontended",
    contenders: [...sleeping, "two atomic writes"],
    threads: 1,
    sample: alone("postAndTake"),
    targets: [
      { against: "plain", faster: 1.5 },
      { against: "two atomic writes", within: 1, aim: true },
    ],
  },
  {
    id: "released",
    title: "wait after completeAll",
    contenders: [OURS, "plain", "one atomic load"],
    threads: 1,
    sample: alone("takeReleased"),
    // That it makes exactly one is a test. The rest of its time is plain reads and calls.
    targets: [{ against: "one atomic load", within: 1, aim: true }],
  },
  {
    id: "wake",
    title: "Waking a thread that has slept 5 ms",
    contenders: [...sleeping, "postMessage"],
    threads: 2,
    // Short samples, because the time to wake an idle core drifts from second to second.
    count: 20,
    samples: 75,
    warmUp: 20_000,
    sample: wakeLatency,
    targets: [{ against: "plain", within: 1.3 }],
  },
  {
    id: "wake-cold",
    title: "The same, before the engine has optimised the code",
    contenders: [OURS, "plain", TIMED, "postMessage"],
    threads: 2,
    count: 20,
    sample: wakeLatency,
    samples: 25,
    isFresh: true,
    targets: [{ against: "plain", within: 1.4 }],
  },
  signalMany(8, 1, 1.2),
  signalMany(64, 1, 1.4),
  signalMany(8, 8, 2),
  signalMany(64, 64, 1.5),
  signalCold(8, 1, 1.8),
  signalCold(64, 1, 2.5),
  signalCold(64, 64, 3),
  releaseMany(8),
  releaseMany(64),
  barrierRounds("barrier", cores, [
    { against: "Promise.all", faster: 10 },
    { against: "plain", faster: 5 },
  ]),
  barrierRounds("barrier-crowded", cores * 4, [{ against: "plain", within: 1.15 }]),
  ...channelWorkloads,
];
