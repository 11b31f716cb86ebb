// Ranks the packages of a lock file by PageRank, so that a package counts for more if important
// ones depend on it. Each thread takes a share of the packages, and all finish a round together.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { Piscina } from "piscina";
import { fanOut, party } from "thread-completion/piscina";

const THREADS = 2;
const DAMPING = 0.85;

interface Graph {
  /** For each package, the packages that depend on it, and how many it depends on itself. */
  dependents: number[][];
  degrees: number[];
  /** Two arrays in shared memory. Each round reads one and writes the other. */
  ranks: [Float64Array, Float64Array];
}

/** Ranks some packages from the ranks of the round before, and returns the largest change. */
function step({ dependents, degrees, ranks }: Graph, round: number, from: number, to: number) {
  const [old, next] = round % 2 ? ranks : [ranks[1], ranks[0]];
  let change = 0;
  for (let node = from; node < to; node++) {
    let inflow = 0;
    for (const other of dependents[node] ?? [])
      inflow += (old[other] as number) / (degrees[other] as number);
    const rank = 1 - DAMPING + DAMPING * inflow;
    change = Math.max(change, Math.abs(rank - (old[node] as number)));
    next[node] = rank;
  }
  return change;
}

/** Runs rounds until the ranks have settled, and returns how many there were. */
function settle(runRound: (round: number) => number): number {
  for (let round = 1; ; round++) if (runRound(round) < 1e-12) return round;
}

/** `team.max` is the barrier: it waits until every thread has finished the round. */
export default party((graph: Graph, team) => {
  const [from, to] = team.range(graph.degrees.length);
  return settle((round) => team.max(step(graph, round, from, to)));
});

async function readPackages(path: string) {
  type Entry = { dependencies?: object; peerDependencies?: object };
  const entries = Object.entries<Entry>(JSON.parse(await readFile(path, "utf8")).packages);
  const names = entries.map(([folder]) => folder.replace(/.*node_modules\//, ""));
  const needs = entries.map(([, entry]) =>
    Object.keys({ ...entry.dependencies, ...entry.peerDependencies }),
  );
  const dependents = names.map((name) =>
    needs.flatMap((needed, other) => (needed.includes(name) ? [other] : [])),
  );
  return { names, links: { dependents, degrees: needs.map(({ length }) => length) } };
}

export async function rankPackages(lockPath: string): Promise<void> {
  const { names, links } = await readPackages(lockPath);
  const createRanks = () => new Float64Array(new SharedArrayBuffer(8 * names.length));
  const createGraph = (): Graph => ({ ...links, ranks: [createRanks(), createRanks()] });

  const pool = new Piscina({ filename: import.meta.url, minThreads: THREADS, maxThreads: THREADS });
  const graph = createGraph();
  const [rounds] = await fanOut(pool, Array(THREADS).fill(graph));
  await pool.destroy();
  const ranks = [...graph.ranks[0]];
  console.log(`PageRank of the ${names.length} packages in ${lockPath} took ${rounds} rounds`);
  console.log(`The highest rank goes to ${names[ranks.indexOf(Math.max(...ranks))]}`);

  const alone = createGraph();
  const roundsAlone = settle((round) => step(alone, round, 0, names.length));
  assert.deepEqual([rounds, graph.ranks], [roundsAlone, alone.ranks]);
  console.log(`Verified: ${THREADS} threads give exactly the ranks that one does`);
}
