import { existsSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { root, run } from "../../support/index.js";

/** The oldest supported Node, which conda-forge has not built. */
const ONLY_ON_NPM = "node@20.16";

async function succeed(program, ...args) {
  const { code, stderr } = await run(program, args);
  expect(code, code === "ENOENT" ? `${program} must be on PATH` : stderr).toBe(0);
}

/**
 * Installs a runtime such as "node@22" into .cache/, once, and returns its program. Node is
 * conda-forge's build, and Bun and Deno are their makers' npm packages.
 */
export async function install(spec) {
  const [bin, version] = spec.split("@");
  const folder = join(root, ".cache/runtimes", spec);
  const isConda = bin === "node" && spec !== ONLY_ON_NPM;
  const program = join(folder, isConda ? "bin" : "node_modules/.bin", bin);
  if (existsSync(program)) return verify(program, spec);
  if (!isConda) {
    mkdirSync(folder, { recursive: true });
    await succeed("npm", "install", "--prefix", folder, "--no-audit", spec);
  } else {
    const source = ["--override-channels", "-c", "conda-forge", `nodejs=${version}`];
    await succeed("micromamba", "create", "-qy", "-p", folder, ...source);
  }
  return verify(program, spec);
}

async function verify(program, spec) {
  const [, version] = spec.split("@");
  const { stdout } = await run(program, ["--version"]);
  expect(stdout).toMatch(new RegExp(`^\\D*${version}\\.`));
  console.log(`${spec} is ${stdout.split("\n")[0]}`);
  return program;
}
