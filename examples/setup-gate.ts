// npm run example:gate -- PACKAGE... prints the installed version of each. The workers start at once, and
// block until the main thread has read the lock file.

import { readFile } from "node:fs/promises";
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { SharedValue } from "thread-completion";

type Versions = Map<string, string>;

async function loadVersions(): Promise<Versions> {
  const lock = JSON.parse(await readFile("package-lock.json", "utf8"));
  const packages = Object.entries<{ version: string }>(lock.packages);
  return new Map(
    packages.map(([path, { version }]) => [path.replace("node_modules/", ""), version]),
  );
}

if (isMainThread) {
  const setup = new SharedValue<Versions>({ name: "versions" });
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : ["piscina", "vitest"]) {
    new Worker(new URL(import.meta.url), { workerData: { name, setup: setup.handle } });
  }
  await setup.follow(loadVersions());
} else {
  const versions = SharedValue.from<Versions>(workerData.setup).get();
  console.log(workerData.name, versions.get(workerData.name) ?? "is not installed");
}
