// npm run example:format -- FILE prints a file as Prettier formats it, from synchronous code such as a
// lint rule's.

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { connectWorker } from "thread-completion/node";

const { format } = connectWorker<typeof import("./prettier.js")>(
  new URL("./prettier.js", import.meta.url),
);

try {
  const file = resolve(process.env.INIT_CWD ?? "", process.argv[2] ?? "package.json");
  process.stdout.write(format(readFileSync(file, "utf8"), file));
} catch (error) {
  console.error(String(error));
  process.exitCode = 1;
}
