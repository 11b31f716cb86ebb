// Installs the package into empty projects, as a user would.

import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { fixture, root, run } from "../../support/index.js";

const { devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const folder = mkdtempSync(join(tmpdir(), "thread-completion-package-"));
const sources = { tarball: "", "git URL": "" };

async function outputOf(cwd, program, ...args) {
  const { code, stdout, stderr } = await run(program, args, { cwd, env: { NO_COLOR: "1" } });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

async function createProject(...packages) {
  const project = mkdtempSync(join(folder, "project-"));
  cpSync(fixture("consumer"), project, { recursive: true });
  writeFileSync(join(project, "package.json"), '{ "private": true }');
  await outputOf(project, "npm", "install", "--no-audit", ...packages);
  return project;
}

beforeAll(async () => {
  const packed = await outputOf(
    root,
    "npm",
    "pack",
    "--silent",
    "--ignore-scripts",
    "--pack-destination",
    folder,
  );
  sources.tarball = join(folder, packed.trim());

  // A repository of the working tree, so that changes count before they are committed.
  const repository = join(folder, "repository");
  const files = await outputOf(root, "git", "ls-files", "-co", "--exclude-standard");
  for (const file of files.split("\n").filter((file) => file && existsSync(join(root, file)))) {
    cpSync(join(root, file), join(repository, file));
  }
  const identity = ["-c", "user.name=thread-completion", "-c", "user.email="];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Snapshot"]]) {
    await outputOf(repository, "git", ...args);
  }
  sources["git URL"] = `git+${pathToFileURL(repository)}`;
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

describe.each(Object.keys(sources))("installed from a %s", (source) => {
  let project;
  beforeAll(async () => {
    project = await createProject(sources[source]);
  });

  test("it brings no other package, not even Piscina", async () => {
    const installed = await outputOf(project, "npm", "ls", "--all", "--parseable");
    expect(installed.trim().split("\n").slice(1)).toEqual([
      expect.stringMatching(/thread-completion$/),
    ]);
  });

  test("the links of its README and its manual lead somewhere", async () => {
    const installed = join(project, "node_modules/thread-completion");
    const checker = join(root, "build/examples/links/main.js");
    expect(await outputOf(installed, process.execPath, checker)).toMatch(/^0 broken links/);
  });

  test.each(["setup-gate.mjs", "setup-gate.cjs"])("%s runs", async (file) => {
    const lines = (await outputOf(project, process.execPath, file)).trim().split("\n");
    expect(lines.sort()).toEqual(["12 squared is 144", "7 squared is 49", "99 squared is 9801"]);
  });

  test.each(["calls.mjs", "calls.cjs"])("%s calls a module", async (file) => {
    expect(await outputOf(project, process.execPath, file)).toBe("HELLO\n");
  });

  test("the imported and the required copy export the same, and work together", async () => {
    expect(await outputOf(project, process.execPath, "both-copies.mjs")).toBe("agreed\n");
  });
});

test.each([
  ["esm", "mjs"],
  ["cjs", "cjs"],
])("a call works from a minified %s bundle, with the package gone", async (format, extension) => {
  const project = await createProject(sources.tarball);
  const [entry, outfile] = ["calls", "bundle"].map((name) => join(project, `${name}.${extension}`));
  await build({
    entryPoints: [entry],
    outfile,
    format,
    bundle: true,
    minify: true,
    platform: "node",
  });
  rmSync(join(project, "node_modules"), { recursive: true });
  expect(await outputOf(project, process.execPath, outfile)).toBe("HELLO\n");
});

test("publint finds nothing", async () => {
  const output = await outputOf(root, "npx", "publint", "--strict", sources.tarball);
  expect(output).toContain("All good");
});

test("types resolve for every entry, under every module resolution", async () => {
  expect(await outputOf(root, "npx", "attw", sources.tarball)).toContain("No problems found");
});

test("it works inside a user's vitest suite, with fake timers too", async () => {
  const project = await createProject(sources.tarball, `vitest@${devDependencies.vitest}`);
  for (const pool of ["forks", "threads", "vmThreads"]) {
    expect(await outputOf(project, "npx", "vitest", "run", "--pool", pool)).toMatch(/6 passed/);
  }
});

test("it works inside a user's Jest suite on jsdom", async () => {
  const project = await createProject(sources.tarball, "jest@30", "jest-environment-jsdom@30");
  const args = ["jest", "--env", "jsdom", "--testMatch", "**/*.jest.cjs", "--json"];
  expect(JSON.parse(await outputOf(project, "npx", ...args))).toMatchObject({ numPassedTests: 2 });
});

test("a bundle of Completion holds none of the other classes", async () => {
  const stdin = { contents: 'export { Completion } from "./dist/index.js";', resolveDir: root };
  const { outputFiles } = await build({ stdin, bundle: true, format: "esm", write: false });
  const classes = outputFiles[0].text.match(/\b(Completion|Latch|Barrier|Interrupt)(?= = class)/g);
  expect(classes).toEqual(["Completion"]);
});

test.each([
  ["index", "Channel", /cannot be cloned|cannot hold/],
  ["index", "waitAnyAsync", /cannot send|cannot hold/],
  ["node", "failOnExit", /cannot be cloned|cannot hold|BroadcastChannel\(/],
  ["node", "connect", /getBuiltinModule\);/],
  ["piscina", "poolMap", /maxLineBytes|is not valid|different calls|kind: ?"merge"/],
  ["piscina", "stage", /used already|different calls|starts no thread|must return the total/],
  ["piscina", "fanOut", /different calls/],
  ["piscina", "fanOut", /itemIndex|BroadcastChannel\(/],
])("a bundle of %s's %s leaves out what it does not use", async (entry, name, unused) => {
  const bundle = async (contents) => {
    const options = {
      bundle: true,
      format: "esm",
      platform: "node",
      minifyWhitespace: true,
      write: false,
    };
    return (await build({ stdin: { contents, resolveDir: root }, ...options })).outputFiles[0].text;
  };
  expect(await bundle(`export * from "./dist/${entry}.js";`)).toMatch(unused);
  expect(await bundle(`export { ${name} } from "./dist/${entry}.js";`)).not.toMatch(unused);
});
