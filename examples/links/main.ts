// npm run example:links -- FILE... checks the relative links of Markdown files, by default this manual's.
// It uses a gate for the pages' headings, a map over their lines, and a call to ask whether a file exists.

import { access, readdir, readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { Piscina } from "piscina";
import { SharedValue } from "thread-completion";
import { serve } from "thread-completion/node";
import { poolMap } from "thread-completion/piscina";
import type { Anchors, Line, Shared } from "./worker.js";

const given = process.argv.slice(2).map((page) => resolve(process.env.INIT_CWD ?? "", page));
const manual = async () => ["README.md", ...(await readdir("docs")).map((name) => `docs/${name}`)];
const pages =
  given.length > 0
    ? given
    : (await manual()).filter((name) => name.endsWith(".md")).map((name) => resolve(name));

async function anchorsOf(page: string): Promise<[string, Set<string>]> {
  const headings = (await readFile(page, "utf8")).match(/(?<=^#+ ).*/gm) ?? [];
  const anchors = headings.map((text) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
  return [page, new Set(anchors)];
}

async function* lines(): AsyncGenerator<Line> {
  for (const page of pages) {
    const texts = (await readFile(page, "utf8")).split("\n");
    yield* texts.map((text, index) => ({ page, number: index + 1, text }));
  }
}

const known = new Map<string, Promise<boolean>>();
function exists(path: string): Promise<boolean> {
  const answer =
    known.get(path) ??
    access(path).then(
      () => true,
      () => false,
    );
  known.set(path, answer);
  return answer;
}

const anchors = new SharedValue<Anchors>({ name: "anchors" });
const workerData: Shared = { anchors: anchors.handle, files: serve({ exists }).handle };
const pool = new Piscina<Line, string[]>({
  filename: new URL("./worker.js", import.meta.url).href,
  workerData,
});

await anchors.follow(Promise.all(pages.map(anchorsOf)).then((entries) => new Map(entries)));
let broken = 0;
for await (const faults of poolMap(pool, lines())) {
  for (const fault of faults) console.log(fault);
  broken += faults.length;
}
await pool.close();
console.log(`${broken} broken links in ${pages.length} pages`);
process.exitCode = broken > 0 ? 1 : 0;
