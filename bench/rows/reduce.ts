// A file of 200 MB is added up into one total. Each sample is a whole job in a new process, with the start
// of the pool. This file is also the pool's module.

import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { linesOf, poolReduce, reducer } from "thread-completion/piscina";
import { expectSame, OURS, type Row, timed } from "../row.js";
import { sampleFile } from "../sample-file.js";
import { textBlocks } from "../text-blocks.js";

interface Steps<Entry> {
  start(): Map<string, Entry>;
  add(total: Map<string, Entry>, line: string): Map<string, Entry>;
  merge(earlier: Map<string, Entry>, later: Map<string, Entry>): Map<string, Entry>;
}

const WORDS: Steps<number> = {
  start: () => new Map(),
  add(counts, line) {
    for (const word of line.split(" ")) counts.set(word, (counts.get(word) ?? 0) + 1);
    return counts;
  },
  merge(counts, others) {
    for (const [word, count] of others) counts.set(word, (counts.get(word) ?? 0) + count);
    return counts;
  },
};

type Summary = { min: number; max: number; sum: number; count: number };

function include(all: Map<string, Summary>, name: string, other: Summary): void {
  const known = all.get(name);
  if (!known) all.set(name, other);
  else {
    known.min = Math.min(known.min, other.min);
    known.max = Math.max(known.max, other.max);
    known.sum += other.sum;
    known.count += other.count;
  }
}

const STATIONS: Steps<Summary> = {
  start: () => new Map(),
  add(all, line) {
    const at = line.indexOf(";");
    const value = Number(line.slice(at + 1));
    include(all, line.slice(0, at), { min: value, max: value, sum: value, count: 1 });
    return all;
  },
  merge(all, others) {
    for (const [name, other] of others) include(all, name, other);
    return all;
  },
};

const JOBS = { sentences: WORDS, measurements: STATIONS } as Record<Name, Steps<unknown>>;
type Name = "sentences" | "measurements";
type Total = Map<string, unknown>;

export const [sentences, measurements] = [reducer(WORDS), reducer(STATIONS)];

export function range({ name, from, to }: { name: Name; from?: number; to?: number }): Total {
  const { start, add } = JOBS[name];
  const total = start();
  for (const text of textBlocks(sampleFile(name), undefined, from, to)) {
    for (let at = 0, end: number; at < text.length; at = end + 1) {
      end = text.indexOf("\n", at);
      add(total, text.slice(at, end));
    }
  }
  return total;
}

const threads = availableParallelism();
const createPool = () =>
  new Piscina({
    filename: import.meta.url,
    name: "range",
    minThreads: threads,
    maxThreads: threads,
  });

const WAYS: Record<string, (name: Name) => Total | Promise<Total>> = {
  [OURS]: (name) => poolReduce(createPool(), linesOf(sampleFile(name)), { name }),
  async "byte ranges by hand"(name) {
    const [pool, share] = [createPool(), Math.ceil(statSync(sampleFile(name)).size / threads)];
    const run = (at: number) => pool.run({ name, from: at * share, to: (at + 1) * share });
    const totals = await Promise.all(Array.from({ length: threads }, (_, at) => run(at)));
    return totals.reduce((earlier, later) => JOBS[name].merge(earlier, later));
  },
  "one thread": (name) => range({ name }),
};

function row(name: Name, title: string, keys: number): Row {
  const prepare = (way: (typeof WAYS)[string]) => () => {
    sampleFile(name);
    return () => timed(async () => expectSame((await way(name)).size, keys));
  };
  const contenders = Object.entries(WAYS).map(([label, way]) => [label, prepare(way)]);
  return {
    id: `reduce-${name}`,
    title: `200 MB of text: ${title}`,
    contenders: Object.fromEntries(contenders),
    cold: 1,
    samples: 5,
    showsBusyTime: true,
    isCharted: name === "sentences",
  };
}

export const rows = [
  row("sentences", "count 50,000 different words", 50_000),
  row("measurements", "minimum, mean and maximum for 413 keys", 413),
];
