// A file of JSON Lines goes through a function for each line, into another file. Each sample is a whole
// job in a new process, with the start of the pool. This file is also the pool's module.

import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { pipeline } from "node:stream/promises";
import { pMapIterable } from "p-map";
import { Piscina } from "piscina";
import * as pools from "thread-completion/piscina";
import { OURS, type Row, type Run, timed } from "../row.js";
import { sampleFile } from "../sample-file.js";
import { textBlocks } from "../text-blocks.js";

// An earlier build, which `--against` may name, lacks `linesOf` and can still run the row for a stream.
const { linesOf, poolLines, stage } = pools;

type Work = (line: string) => string | undefined;

const WORK = {
  grep: (line) => (/function \w+\(/.test(line) ? line : undefined),
  pick(line) {
    const { id, file } = JSON.parse(line);
    return `${id}\t${file}`;
  },
  enrich(line) {
    const record = JSON.parse(line);
    const words = new Set(record.text.match(/[A-Za-z_]\w+/g)).size;
    const sha = createHash("sha1").update(record.text).digest("hex");
    return JSON.stringify({ ...record, sha, words });
  },
} satisfies Record<string, Work>;
type WorkName = keyof typeof WORK;

function overText(text: string, work: Work): string {
  let output = "";
  for (let start = 0, end: number; start < text.length; start = end + 1) {
    end = text.indexOf("\n", start);
    const result = work(text.slice(start, end));
    if (result !== undefined) output += `${result}\n`;
  }
  return output;
}

export const [grep, pick, enrich] = [stage(WORK.grep), stage(WORK.pick), stage(WORK.enrich)];
export const block = ({ text, name }: { text: string; name: WorkName }) =>
  overText(text, WORK[name]);

const threads = availableParallelism();
const createPool = (options: object = { minThreads: threads, maxThreads: threads }) =>
  new Piscina({ filename: import.meta.url, name: "block", ...options });

type Way = (file: string, name: WorkName) => Iterable<string> | AsyncIterable<string | Buffer>;

function overBlocks(pool: Piscina, file: string, name: WorkName): AsyncIterable<string> {
  const run = (text: string) => pool.run({ text, name });
  return pMapIterable(textBlocks(file, 1 << 18), run, { concurrency: 2 * threads });
}

const OF_FILE: Record<string, Way> = {
  [OURS]: (file, name) => poolLines(createPool(), linesOf(file), { name }),
  "p-map over blocks": (file, name) => overBlocks(createPool(), file, name),
  *"one thread"(file, name) {
    for (const text of textBlocks(file)) yield overText(text, WORK[name]);
  },
};

const OF_STREAM: Record<string, Way> = {
  [OURS]: (file, name) => poolLines(createPool(), createReadStream(file), { name }),
};

const ON_DEFAULT_POOL: Record<string, Way> = {
  [OURS]: (file, name) => poolLines(createPool({}), linesOf(file), { name }),
  "p-map over blocks": (file, name) => overBlocks(createPool({}), file, name),
};

function row(id: string, name: WorkName, title: string, ways = OF_FILE): Row {
  function prepare(way: Way): Run {
    const input = sampleFile("records");
    const output = `${input}.output`;
    rmSync(output, { force: true });
    return () => timed(() => pipeline(way(input, name), createWriteStream(output)));
  }
  const contenders = Object.entries(ways).map(([label, way]) => [label, () => prepare(way)]);
  return {
    id: `lines-${id}`,
    title: `200 MB of JSON Lines: ${title}`,
    contenders: Object.fromEntries(contenders),
    cold: 1,
    samples: ways === ON_DEFAULT_POOL ? 1 : 5,
    showsBusyTime: true,
    isCharted: id === "pick",
  };
}

export const rows = [
  row("grep", "grep", "a regular expression"),
  row("pick", "pick", "parse, and pick two fields"),
  row("enrich", "enrich", "parse, hash and write"),
  row("stream", "pick", "pick two fields, from a stream", OF_STREAM),
  row("defaults", "pick", "pick two fields, on a pool with all its defaults", ON_DEFAULT_POOL),
];
