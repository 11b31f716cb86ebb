// PageRank, whose threads must all finish a round, and add up its change, before any starts the next.
// Each operation is a whole job of 100 rounds on a warm pool. This file is also the pool's module.

import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { fanOut, party } from "thread-completion/piscina";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

const ROUNDS = 100;
const EDGES = 8;
const threads = availableParallelism();

interface Graph {
  size: number;
  /** For each node, the nodes that link to it. */
  sources: Int32Array;
  /** The ranks of even rounds, and those of odd ones. */
  ranks: [Float64Array, Float64Array];
}

function createGraph(size: number): Graph {
  const sources = new Int32Array(new SharedArrayBuffer(4 * size * EDGES));
  for (let edge = 0; edge < sources.length; edge++) {
    sources[edge] = (Math.imul(edge, 2654435761) >>> 0) % size;
  }
  const ranks = () => new Float64Array(new SharedArrayBuffer(8 * size));
  return { size, sources, ranks: [ranks(), ranks()] };
}

/** Ranks the nodes from `from` to `to`, and returns how much they have changed. */
function step({ size, sources, ranks }: Graph, round: number, from: number, to: number): number {
  const [old, next] = round % 2 ? [ranks[1], ranks[0]] : ranks;
  let change = 0;
  for (let node = from; node < to; node++) {
    let sum = 0;
    for (let edge = node * EDGES; edge < (node + 1) * EDGES; edge++) {
      sum += (old[sources[edge] as number] as number) / EDGES;
    }
    const rank = 0.15 / size + 0.85 * sum;
    change += Math.abs(rank - (old[node] as number));
    next[node] = rank;
  }
  return change;
}

export const allRounds = party((graph: Graph, team) => {
  const [from, to] = team.range(graph.size);
  let change = 0;
  for (let round = 0; round < ROUNDS; round++) change = team.sum(step(graph, round, from, to));
  return change;
});

export function oneRound({ graph, round, index }: { graph: Graph; round: number; index: number }) {
  const edge = (share: number): number => Math.floor((graph.size * share) / threads);
  return step(graph, round, edge(index), edge(index + 1));
}

function alone(graph: Graph): void {
  for (let round = 0; round < ROUNDS; round++) step(graph, round, 0, graph.size);
}

const createPool = (name: string) =>
  new Piscina({ filename: import.meta.url, name, minThreads: threads, maxThreads: threads });

/** Each starts its pool, and gives the function that does one job. */
const WAYS: Record<string, () => (graph: Graph) => unknown> = {
  [OURS]() {
    const pool = createPool("allRounds");
    return (graph) => fanOut(pool, Array(threads).fill(graph));
  },
  "Promise.all each round"() {
    const pool = createPool("oneRound");
    return async (graph) => {
      for (let round = 0; round < ROUNDS; round++) {
        await Promise.all(
          Array.from({ length: threads }, (_, index) => pool.run({ graph, round, index })),
        );
      }
    };
  },
  "one thread": () => alone,
};

function row(size: number, hasBusyCore: boolean): Row {
  function prepare(way: (typeof WAYS)[string]): Run {
    const [graph, expected, job] = [createGraph(size), createGraph(size), way()];
    alone(expected);
    return async (count) => {
      const ms = await timed(async () => {
        for (let done = 0; done < count; done++) {
          graph.ranks[0].fill(0);
          await job(graph);
        }
      });
      expectSame(graph.ranks[0].at(-1), expected.ranks[0].at(-1));
      return ms;
    };
  }
  const contenders = Object.entries(WAYS).map(([label, way]) => [label, () => prepare(way)]);
  return {
    id: `pagerank-${size}${hasBusyCore ? "-busy" : ""}`,
    title: `PageRank of ${size.toLocaleString("en")} nodes${hasBusyCore ? ", beside a busy process" : ""}`,
    contenders: Object.fromEntries(contenders),
    hasBusyCore,
    isCharted: size === 20_000 && !hasBusyCore,
  };
}

const SIZES = [2000, 20_000];

export const rows = [false, true].flatMap((isBusy) => SIZES.map((size) => row(size, isBusy)));
