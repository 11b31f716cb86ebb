// About 100 MB of JSON Lines, made from real source code: the text of TypeScript's compiler and of its
// translated messages, in records of a few lines each. It is written once, into .cache/.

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

const BYTES = 100e6;
const LINES_IN_RECORD = 5;
const FILES = ["typescript.js", "lib.dom.d.ts", "de/diagnosticMessages.generated.json"];

function* records(folder: string): Generator<string> {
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

export function sampleFile(): string {
  const folder = dirname(createRequire(import.meta.url).resolve("typescript"));
  const path = join(folder, "../../../.cache/sample.jsonl");
  if (existsSync(path)) return path;
  mkdirSync(dirname(path), { recursive: true });
  const descriptor = openSync(`${path}.part`, "w");
  let written = 0;
  for (const record of records(folder)) {
    written += writeSync(descriptor, record);
    if (written >= BYTES) break;
  }
  closeSync(descriptor);
  renameSync(`${path}.part`, path);
  return path;
}
