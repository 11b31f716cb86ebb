// An ordered map from lines to small objects, on a pool with a thread for each core. A checksum shows
// that every result has arrived, in order.

import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { pMapIterable } from "p-map";
import { Piscina } from "piscina";
import { poolMap, stage } from "thread-completion/piscina";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

const threads = availableParallelism();

// Decoded from bytes, as a file's are. A string made by concatenation is slower on the thread that made it.
const LINES = Array.from({ length: 1024 }, (_, page) =>
  Buffer.from(
    `GET /page/${page} HTTP/1.1 200 512 "Mozilla/5.0 (X11; Linux x86_64)" 0.003`,
  ).toString(),
);

/** The time is spent in `Math.sin`, which no tier of the engine makes faster. */
function parse(line: string, rounds: number) {
  let angle = line.charCodeAt(10);
  for (let step = 0; step < rounds; step++) angle = Math.sin(angle) + 1;
  const hash = Math.floor(angle * 1e6);
  return { length: line.length, path: line.slice(4, 24), hash, isOk: true };
}
type Parsed = ReturnType<typeof parse>;

export const staged = stage((line: string, _, rounds: number) => parse(line, rounds));
export const many = ({ lines, rounds }: { lines: string[]; rounds: number }) =>
  lines.map((line) => parse(line, rounds));

function* lines(count: number): Generator<string> {
  for (let index = 0; index < count; index++) yield LINES[index % LINES.length] as string;
}

function* batches(count: number, size: number): Generator<string[]> {
  let batch: string[] = [];
  for (const line of lines(count)) {
    if (batch.push(line) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

const fold = (sum: number, { path }: Parsed): number =>
  (Math.imul(sum, 3) + path.charCodeAt(6)) | 0;

/** `map` gives the checksum. */
function checked(map: (count: number) => number | Promise<number>): Run {
  return (count) => {
    let expected = 0;
    for (const line of lines(count)) expected = fold(expected, parse(line, 0));
    return timed(async () => expectSame(await map(count), expected));
  };
}

async function foldAll(results: AsyncIterable<Parsed>): Promise<number> {
  let sum = 0;
  for await (const result of results) sum = fold(sum, result);
  return sum;
}

const createPool = (name: string, concurrentTasksPerWorker = 1) =>
  new Piscina({
    filename: import.meta.url,
    name,
    minThreads: threads,
    maxThreads: threads,
    concurrentTasksPerWorker,
  });

function ours(rounds: number): Run {
  const pool = createPool("staged");
  return checked((count) => foldAll(poolMap(pool, lines(count), { context: rounds })));
}

function inBatches(rounds: number, size: number): Run {
  const pool = createPool("many");
  const run = (lines: string[]): Promise<Parsed[]> => pool.run({ lines, rounds });
  return checked(async (count) => {
    let sum = 0;
    for await (const results of pMapIterable(batches(count, size), run, {
      concurrency: 3 * threads,
    })) {
      sum = results.reduce(fold, sum);
    }
    return sum;
  });
}

/** Where one thread leaves each result, or the engine would skip the work. */
export let latest: Parsed | undefined;

function alone(rounds: number): Run {
  return checked((count) => {
    let sum = 0;
    for (const line of lines(count)) {
      latest = parse(line, rounds);
      sum = fold(sum, latest);
    }
    return sum;
  });
}

/** `sizes` leaves out the batches that are far from the best. */
function row(rounds: number, sizes: number[]): Row {
  const batched = sizes.map((size) => [`p-map, ${size} at once`, () => inBatches(rounds, size)]);
  return {
    id: `map-${rounds}`,
    title: `An ordered map on a pool, with ${rounds} sines for each item`,
    contenders: {
      [OURS]: () => ours(rounds),
      ...Object.fromEntries(batched),
      "one thread": () => alone(rounds),
    },
    least: Math.ceil(80_000 / Math.max(80, rounds)),
  };
}

const CONCURRENCY = 32 * threads;

export const fetchLike = stage((line: string) => sleep(10, parse(line, 0)));

function awaiting(map: (pool: Piscina, source: Iterable<string>) => AsyncIterable<Parsed>): Run {
  const pool = createPool("fetchLike", 32);
  return checked((count) => foldAll(map(pool, lines(count))));
}

export const rows: Row[] = [
  row(20, [1024]),
  row(200, [128, 1024]),
  row(600, [128, 1024]),
  row(20_000, [1, 16]),
  {
    id: "map-async",
    title: `An item that awaits for 10 ms, ${CONCURRENCY} at once`,
    contenders: {
      [OURS]: () => awaiting((pool, source) => poolMap(pool, source, { concurrency: CONCURRENCY })),
      "p-map and pool.run": () =>
        awaiting((pool, source) =>
          pMapIterable(source, (line) => pool.run(line), { concurrency: CONCURRENCY }),
        ),
    },
    least: 16 * CONCURRENCY,
  },
];
