// A module sees the same under `connectWorker` as under `new Worker`, and its exports keep their
// meaning whatever compiled them.

import { spawn } from "node:child_process";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { transformSync } from "esbuild";
import { connectWorker } from "thread-completion/node";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";
import { root, runInTest, temporaryFolder, until } from "../support/index.js";

const LIBRARY = JSON.stringify(pathToFileURL(join(root, "dist/node.js")));

function folderWith(files: Record<string, string>): string {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

function open(file: string | URL) {
  const tool = connectWorker(file);
  onTestFinished(() => tool[Symbol.dispose]());
  return tool;
}

const OBSERVE = `const threads = process.getBuiltinModule("node:worker_threads");
  const observe = () => ({
    globals: Object.getOwnPropertyNames(globalThis).sort().join(),
    preloads: globalThis.preloads, argv: process.argv, execArgv: process.execArgv,
    env: { ...process.env }, cwd: process.cwd(), workerData: threads.workerData,
    limits: threads.resourceLimits, name: threads.threadName, shared: threads.getEnvironmentData("shared"),
    listeners: threads.parentPort.listenerCount("message"), stackLimit: Error.stackTraceLimit,
  });
  threads.parentPort.postMessage({ seen: observe() });`;
const preload = (name) =>
  `(globalThis.preloads ??= []).push(["${name}", process.getBuiltinModule("node:worker_threads").workerData]);`;

const FILES = {
  "module.mjs": `${OBSERVE} const seen = observe(); export const look = () => seen;`,
  "module.cjs": `${OBSERVE} const seen = observe(); exports.look = () => seen;`,
  "module.odd": "",
  "required.cjs": preload("required"),
  "imported.mjs": `await 0; ${preload("imported")}`,
  "hook.cjs": `require.extensions[".odd"] = (module, file) => require.extensions[".js"](module, file.replace(/odd$/, "cjs"));`,
  "register.mjs": `import { register } from "node:module"; register("./hooks.mjs", import.meta.url);`,
  "hooks.mjs": `export async function load(url, context, next) {
    const loaded = await next(url, context);
    return url.endsWith("module.mjs") ? { ...loaded, source: 'globalThis.preloads = ["hooked"];' + loaded.source } : loaded;
  }`,
  "main.mjs": `import { SHARE_ENV, setEnvironmentData, Worker } from "node:worker_threads";
    import { connectWorker } from ${LIBRARY};
    const [file, worker] = JSON.parse(process.argv[2]);
    if (worker.env === "shared") worker.env = SHARE_ENV;
    setEnvironmentData("shared", 5);
    const plain = await new Promise((resolve, reject) =>
      new Worker(file, worker).on("message", ({ seen }) => seen && resolve(seen)).on("error", reject));
    console.log(JSON.stringify([plain, connectWorker(file, { worker }).look()]));`,
};

test.each([
  ["./module.mjs", [], {}],
  ["./module.cjs", ["--require", "./required.cjs"], { workerData: { level: 2 }, argv: [1, "b"] }],
  ["./module.mjs", ["--import", "./imported.mjs", "--require", "./required.cjs"], { stdin: true }],
  ["./module.mjs", ["--import", "./register.mjs"], { env: "shared", name: "named" }],
  ["./module.mjs", ["--require", "./required.cjs"], { execArgv: [], env: { ONLY: "this" } }],
  ["./module.cjs", [], { execArgv: ["--import", "./imported.mjs"], stdout: true, stderr: true }],
  ["./module.mjs", [], { env: { NODE_OPTIONS: "--require ./required.cjs" } }],
  ["./module.odd", ["--require", "./hook.cjs"], { trackUnmanagedFds: false }],
  [
    "./module.mjs",
    ["--disallow-code-generation-from-strings", "--frozen-intrinsics", "--enable-source-maps"],
    { resourceLimits: { maxOldGenerationSizeMb: 64, stackSizeMb: 2 } },
  ],
])("%s sees the same as under new Worker, with %j and %j", async (file, flags, worker) => {
  const args = [...flags, "main.mjs", JSON.stringify([file, worker])];
  const { code, stdout, stderr } = await runInTest(process.execPath, args, {
    cwd: folderWith(FILES),
  });
  expect(code, stderr).toBe(0);
  const [plain, ours] = JSON.parse(stdout);
  expect(plain.shared).toBe(5);
  expect(ours).toEqual(plain);
});

async function runMain(files, source, flags: string[] = []) {
  const main = `import { connectWorker } from ${LIBRARY}; const here = (name) => new URL(name, import.meta.url); ${source}`;
  const folder = folderWith({ ...files, "main.mjs": main });
  const inFolder = flags.map((flag) => flag.replace(/^\.\//, `${folder}/`));
  return runInTest(process.execPath, [...inFolder, join(folder, "main.mjs")]);
}

test("--import tsx handles an enum, and a .js name for a .ts file", async () => {
  const files = {
    "package.json": '{ "type": "module" }',
    "level.ts": "export enum Level { Low, High }",
    "tool.ts": 'import { Level } from "./level.js"; export const high = (): Level => Level.High;',
  };
  const source = 'console.log(connectWorker(here("tool.ts")).high() === 1 ? "high" : "low")';
  const { stdout, stderr } = await runMain(files, source, ["--import", "tsx"]);
  expect(stdout, stderr).toBe("high\n");
});

test("from CommonJS, a first thread that cannot be started gives Node's own error", async () => {
  const source = `const { createRequire } = await import("node:module");
    const cjs = createRequire(import.meta.url)(${JSON.stringify(join(root, "dist/node.cjs"))});
    try { cjs.connectWorker(here("tool.js"), { worker: { workerData() {} } }).id(); }
    catch (error) { console.log(error.name); }`;
  expect((await runMain({ "tool.js": "" }, source)).stdout).toBe("DataCloneError\n");
});

test("a preloaded script can connect, given an empty execArgv", async () => {
  const files = {
    "tool.js": "exports.id = () => require('node:worker_threads').threadId;",
    "preload.cjs": `process.chdir(__dirname);
      const { connectWorker } = require(${JSON.stringify(join(root, "dist/node.cjs"))});
      console.log("thread " + connectWorker("./tool", { worker: { execArgv: [] } }).id());`,
  };
  const { stdout, stderr } = await runMain(files, "", ["--require", "./preload.cjs"]);
  expect(stdout, stderr).toBe("thread 1\n");
});

test("a preloaded script that throws in the thread fails the call, and its error is printed", async () => {
  const files = { "tool.mjs": "", "preload.cjs": "process.chdir('.')" };
  const source = `try { connectWorker(here("tool.mjs")).run(); } catch ({ message }) { console.log(message); }`;
  const { stdout, stderr } = await runMain(files, source, ["--require", "./preload.cjs"]);
  expect([stdout, stderr]).toEqual([
    expect.stringContaining("because a preloaded script"),
    expect.stringContaining("process.chdir() is not supported in workers"),
  ]);
});

// Node 20 does not watch the files of any worker.
test.runIf(Number.parseInt(process.versions.node, 10) >= 24)(
  "node --watch restarts when the module changes",
  async () => {
    const cwd = folderWith({
      "tool.mjs": 'export let word = () => "old";',
      "main.mjs": `import { connectWorker } from ${LIBRARY}; console.log(connectWorker("./tool.mjs").word());`,
    });
    const child = spawn(process.execPath, ["--watch", "main.mjs"], { cwd });
    onTestFinished(() => void child.kill());
    let output = "";
    child.stdout.on("data", (text) => (output += text));
    await until(() => output.includes("Completed"));
    appendFileSync(join(cwd, "tool.mjs"), 'word = () => "new";');
    await until(() => output.includes("new"));
    expect(output).toMatch(/old.*new/s);
  },
);

test("a CommonJS module's functions have its exports as `this`", () => {
  const text =
    "module.exports = { format() { return this.shout(); }, shout() { return ++this.count; }, count: 0 };";
  const tool = open(join(folderWith({ "tool.cjs": text }), "tool.cjs"));
  expect([tool.format(), tool.shout()]).toEqual([1, 2]);
});

const SOURCE = `export function named() { return "named"; }
  export default { count: 0, next() { return ++this.count; } };`;
const compilerOptions = { module: ts.ModuleKind.CommonJS };
const BABEL = 'Object.defineProperty(exports, "__esModule", { value: true });';

test.each([
  ["tsc", ts.transpileModule(SOURCE, { compilerOptions }).outputText],
  ["esbuild", transformSync(SOURCE, { format: "cjs", platform: "node" }).code],
  [
    "Babel",
    `${BABEL} exports.default = void 0; exports.named = named; function named() { return "named"; }
    var _default = (exports.default = { count: 0, next() { return ++this.count; } });`,
  ],
])("CommonJS from %s offers what its source does", (_, text) => {
  const tool = open(join(folderWith({ "tool.cjs": text }), "tool.cjs"));
  expect([tool.named(), tool.next(), tool.next()]).toEqual(["named", 1, 2]);
});

test.each([`${BABEL} exports.default = () => 1;`, "module.exports = () => 1;"])(
  "the function of `%s` is called `default`",
  (text) => {
    expect(open(join(folderWith({ "tool.cjs": text }), "tool.cjs")).default()).toBe(1);
  },
);

test("the module may be a data: URL", () => {
  expect(open(new URL("data:text/javascript,export const one = () => 1")).one()).toBe(1);
});
