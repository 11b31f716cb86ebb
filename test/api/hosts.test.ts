// Hosts that lack parts of Node, or have them as stubs. Browsers, Deno and Jest have their own tests.

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createContext, runInContext } from "node:vm";
import { transform } from "esbuild";
import { Completion } from "thread-completion";
import { expect, test } from "vitest";
import { EXPECTED, useEverything } from "../fixtures/use-everything.js";
import { root, runInTest, runScript, temporaryFolder } from "../support/index.js";

const sourceOf = (entry) => readFileSync(join(root, `dist/${entry}.cjs`), "utf8");
const loader = `
  const load = (body, require) => { const module = {}; body(module, require); return module.exports; };
  const library = load((module) => { ${sourceOf("index")} });
  const kernel = load((module, require) => { ${sourceOf("kernel")} }, () => library);`;

/** Loads the package into a context with nothing but the language and what `setUp` adds. */
function inContext(setUp, source) {
  return runInContext(`delete globalThis.console; ${setUp}; ${loader}; ${source}`, createContext());
}

const STUB = 'const stub = function () { throw new Error("not implemented"); };';

test.each([
  ["nothing but the language", ""],
  ["a getBuiltinModule that throws", `${STUB} var process = { getBuiltinModule: stub }`],
  [
    "modules and globals that throw",
    `${STUB} var crypto = { getRandomValues: stub }, performance = { now: stub };
     var process = { getBuiltinModule: () => ({ performance, MessageChannel: stub, writeSync: stub }) };
     Object.defineProperty(process, "env", { get: stub })`,
  ],
])("it works with %s", async (_, setUp) => {
  expect(await inContext(setUp, `(${useEverything})(library)`)).toBe(EXPECTED);
  const timed =
    "x = kernel.init_completion(); x.complete(); kernel.wait_for_completion_timeout(x, 1)";
  expect(inContext(setUp, timed)).toBe(1);
});

test("the import reads no global of the host", () => {
  const names = "Atomics SharedArrayBuffer Date process performance crypto Deno document";
  const traps = `var read = [];
    for (const name of "${names}".split(" ")) {
      Object.defineProperty(globalThis, name, { get() { read.push(name); } });
    }`;
  expect(inContext(traps, "read.join()")).toBe("");
});

test.each(["SharedArrayBuffer", "Atomics"])("without %s, constructing says so", (name) => {
  const construct = () => inContext(`delete globalThis.${name}`, "new library.Completion()");
  expect(construct).toThrow(/SharedArrayBuffer is unavailable/);
});

test("where a thread may not block, wait is refused even if a completion is there", () => {
  const source = `const ready = new library.Completion();
    ready.complete();
    try { ready.wait(); } catch ({ message }) { [message, ready.tryWait()].join() }`;
  expect(inContext("var WorkletGlobalScope = {}", source)).toMatch(/may not block.*,true$/);
});

test("shared memory from elsewhere is enough where its constructor is hidden", () => {
  const jobReady = new Completion();
  const take = "(handle) => library.Completion.from(handle).wait({ timeout: 1 })";
  expect(inContext("delete globalThis.SharedArrayBuffer", take)(jobReady.handle)).toBe("timed-out");
});

test("it works in Node without the global crypto", async () => {
  const { stdout } = await runScript(
    `delete globalThis.crypto;
    console.log(typeof globalThis.crypto, await (${useEverything})({ Barrier, Channel, Completion, Interrupt, Latch }))`,
  );
  expect(stdout).toBe(`undefined ${EXPECTED}\n`);
});

test("it works after being imported into a start-up snapshot", async () => {
  const folder = temporaryFolder();
  const [entry, blob] = [join(folder, "entry.js"), join(folder, "snapshot.blob")];
  writeFileSync(
    entry,
    `${loader}
    require("node:v8").startupSnapshot.setDeserializeMainFunction(() =>
      (${useEverything})(library).then(console.log));`,
  );
  const node = (...args) => runInTest(process.execPath, ["--snapshot-blob", blob, ...args]);
  expect(await node("--build-snapshot", entry)).toMatchObject({ code: 0 });
  expect(await node()).toMatchObject({ code: 0, stdout: `${EXPECTED}\n` });
});

test("compiled `using` works on an engine without Symbol.dispose", async () => {
  const { code } = await transform(
    `const setupDone = new library.Completion();
    { using _ = setupDone; }
    globalThis.result = [setupDone.snapshot().state, "undefined" in setupDone].join();`,
    { target: "es2022" },
  );
  const older =
    "Symbol = Object.assign((name) => Symbol.for(name), { for: Symbol.for, hasInstance: Symbol.hasInstance })";
  expect(inContext(older, `${code}; result`)).toBe("failed,false");
});

test("a settled wait lets go of its caller's async context", async () => {
  const { stdout } = await runScript(
    `import { AsyncLocalStorage } from "node:async_hooks";
    import { setImmediate as turn } from "node:timers/promises";
    const requests = new AsyncLocalStorage();
    const stored = requests.run({}, () => [new WeakRef(requests.getStore()), new Completion().waitAsync({ timeout: 1 })]);
    await stored.pop();
    for (let turns = 0; turns < 100 && stored[0].deref(); turns++) {
      await turn();
      gc();
    }
    console.log(stored[0].deref(), await new Completion().waitAsync({ timeout: 50 }));`,
    { flags: ["--expose-gc"] },
  );
  expect(stdout).toBe("undefined timed-out\n");
});

test("a worker that attaches and waits loads none of Node's slow modules", async () => {
  const { stdout } = await runScript(`
    import { Worker } from "node:worker_threads";
    new Worker(\`
      const { Completion } = require("thread-completion");
      const known = process.moduleLoadList.length;
      Completion.from(require("node:worker_threads").workerData).wait({ timeout: 1 });
      const loaded = process.moduleLoadList.slice(known);
      require("node:fs").writeSync(1, ["waited", ...loaded].join());\`,
      { eval: true, workerData: new Completion(), execArgv: [] });`);
  expect(stdout).toMatch(/^waited(?!.*(crypto|perf))/);
});
