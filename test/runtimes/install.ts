import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { root, run } from "../support/index.js";

/** Installs a runtime such as "node@22" from npm into a cache folder, and returns its program. */
export async function install(spec) {
  const [bin, version] = spec.split("@");
  const folder = join(root, "node_modules/.cache/runtimes", spec);
  const program = join(folder, "node_modules/.bin", bin);
  mkdirSync(folder, { recursive: true });
  const installed = await run("npm", ["install", "--prefix", folder, "--no-audit", spec]);
  expect(installed.code, installed.stderr).toBe(0);
  const { stdout } = await run(program, ["--version"]);
  expect(stdout).toMatch(new RegExp(`^\\D*${version}\\.`));
  console.log(`${spec} is ${stdout.split("\n")[0]}`);
  return program;
}
