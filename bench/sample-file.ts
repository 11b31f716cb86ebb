// The large files that the benchmark reads. Each is written once, into .cache/.

import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  writeSync,
} from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const LINES_IN_RECORD = 5;
const FILES = ["typescript.js", "lib.dom.d.ts", "de/diagnosticMessages.generated.json"];

const folder = dirname(createRequire(import.meta.url).resolve("typescript"));

/** JSON Lines that hold the text of TypeScript's compiler and of its translated messages. */
function* records(): Generator<string> {
  for (let id = 0; ; ) {
    for (const file of FILES) {
      const lines = readFileSync(join(folder, file), "utf8").split("\n");
      for (let line = 0; line < lines.length; line += LINES_IN_RECORD) {
        const text = lines.slice(line, line + LINES_IN_RECORD).join("\n");
        yield `${JSON.stringify({ id: id++, file, line, text })}\n`;
      }
    }
  }
}

/** Gives the same numbers from 0 up to 1 on every run. */
function createRandom(): () => number {
  let state = 1;
  return () => {
    state = (state * 48_271) % 0x7fff_ffff;
    return state / 0x7fff_ffff;
  };
}

const nameOf = (number: number): string => (Math.imul(number + 1, 0x2c1b_3c6d) >>> 0).toString(36);

/** Lines of 12 words out of 50,000, of which a few are far more common than the rest, as in prose. */
function* sentences(): Generator<string> {
  const [random, words] = [createRandom(), Array.from({ length: 50_000 }, (_, at) => nameOf(at))];
  const word = () => words[Math.floor(50_001 ** random()) - 1];
  for (;;) yield `${Array.from({ length: 12 }, word).join(" ")}\n`;
}

/** Lines of `station;temperature` for 413 stations, as in the One Billion Row Challenge. */
function* measurements(): Generator<string> {
  const random = createRandom();
  for (;;) yield `${nameOf(Math.floor(413 * random()))};${(80 * random() - 30).toFixed(1)}\n`;
}

const SAMPLES = { records, sentences, measurements };

/** The path of a file of 200 MB. */
export function sampleFile(name: keyof typeof SAMPLES): string {
  const path = join(folder, `../../../.cache/${name}.txt`);
  if (existsSync(path)) return path;
  mkdirSync(dirname(path), { recursive: true });
  const descriptor = openSync(`${path}.part`, "w");
  const lines = SAMPLES[name]();
  for (let written = 0; written < 200e6; ) {
    const some = Array.from({ length: 1000 }, () => lines.next().value);
    written += writeSync(descriptor, some.join(""));
  }
  closeSync(descriptor);
  renameSync(`${path}.part`, path);
  return path;
}
