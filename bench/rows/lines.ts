// A file of JSON Lines goes through a function for each line, into another file. Each sample is a whole
// job in a new process, with the start of the pool. This file is also the pool's module.

import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { pMapIterable } from "p-map";
import { Piscina } from "piscina";
import { poolLines, stage } from "thread-completion/piscina";
import { OURS, type Row, type Run, timed } from "../row.js";
import { sampleFile } from "../sample-file.js";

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

/** Whoever writes this by hand also picks a larger chunk than the default, which the others get. */
async function* textBlocks(file: string): AsyncGenerator<string> {
  let rest = "";
  for await (const chunk of createReadStream(file, { encoding: "utf8", highWaterMark: 1 << 18 })) {
    const text = rest + chunk;
    const end = text.lastIndexOf("\n") + 1;
    rest = text.slice(end);
    yield text.slice(0, end);
  }
}

const threads = availableParallelism();
const createPool = () =>
  new Piscina({
    filename: import.meta.url,
    minThreads: threads,
    maxThreads: threads,
    name: "block",
  });

const WAYS: Record<string, (file: string, name: WorkName) => AsyncIterable<string | Buffer>> = {
  [OURS]: (file, name) => poolLines(createPool(), createReadStream(file), { name }),
  "p-map over blocks"(file, name) {
    const pool = createPool();
    const run = (text: string) => pool.run({ text, name });
    return pMapIterable(textBlocks(file), run, { concurrency: 2 * threads });
  },
  async *"one thread, readline"(file, name) {
    for await (const line of createInterface(createReadStream(file))) {
      const result = WORK[name](line);
      if (result !== undefined) yield `${result}\n`;
    }
  },
  async *"one thread, blocks"(file, name) {
    for await (const text of textBlocks(file)) yield overText(text, WORK[name]);
  },
};

function row(name: WorkName, title: string): Row {
  function prepare(way: (typeof WAYS)[string]): Run {
    const input = sampleFile();
    const output = `${input}.output`;
    rmSync(output, { force: true });
    return () => timed(() => pipeline(way(input, name), createWriteStream(output)));
  }
  const contenders = Object.entries(WAYS).map(([label, way]) => [label, () => prepare(way)]);
  return {
    id: `lines-${name}`,
    title: `100 MB of JSON Lines: ${title}`,
    contenders: Object.fromEntries(contenders),
    cold: 1,
    samples: 3,
    showsBusyTime: true,
    isCharted: name === "pick",
  };
}

export const rows = [
  row("grep", "a regular expression"),
  row("pick", "parse, and pick two fields"),
  row("enrich", "parse, hash and write"),
];
