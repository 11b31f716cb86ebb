// The calling thread blocks for a module's exports.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { SHARE_ENV } from "node:worker_threads";
import { Completion, CompletionFailedError } from "thread-completion";
import { connectWorker } from "thread-completion/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { errorOf, fixture, runScript, sharedInts, temporaryFolder } from "../support/index.js";

function open(file = "tool.js", options?) {
  const tool = connectWorker(file.includes("/") ? file : fixture(`tools/${file}`), options);
  onTestFinished(() => tool[Symbol.dispose]());
  return tool;
}

const inScript = (source, options?) =>
  runScript(
    `import { connectWorker } from "thread-completion/node";
    const file = ${JSON.stringify(fixture("tools/tool.js"))}; ${source}`,
    options,
  );

describe("values", () => {
  test("arrive as postMessage would deliver them, small and large in turn", () => {
    const { echo } = open();
    const part = { when: new Date(1), tags: new Set([1n]) };
    for (const value of [
      undefined,
      "",
      part,
      "é".repeat(40_000),
      Array(30_000).fill("many"),
      1.5,
    ]) {
      expect(echo(value)).toEqual(value);
    }
    const [one, other] = echo([part, part]);
    expect([one === other, echo(Buffer.from("a"))]).toStrictEqual([true, Buffer.from("a")]);
  });

  test("shared memory, a module and a handle go both ways, in the very first call too", () => {
    const tool = open();
    const module = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
    for (const _ of ["first", "later"]) {
      const [table, used] = [sharedInts(2), new Completion()];
      const back = tool.useParts({ table, module, used });
      back.table[1] = 8;
      expect([
        [...table],
        back.module instanceof WebAssembly.Module,
        Completion.from(back.used).tryWait(),
      ]).toEqual([[7, 8], true, true]);
    }
  });

  test("of 100 MB", () => {
    const bytes = new Uint8Array(100e6).fill(3, -1);
    const back = open().echo(bytes);
    expect([back.length, back.at(-1)]).toEqual([100e6, 3]);
  });
});

describe("a call that goes wrong leaves the next one working", () => {
  test("an error keeps its class, code and cause, and has both threads' frames", () => {
    const tool = open();
    const error = errorOf(function callFromLintRule() {
      tool.parseBadly();
    });
    expect(error).toBeInstanceOf(SyntaxError);
    expect([error.code, error.cause, "retry" in error]).toEqual([
      "E_PARSE",
      new RangeError("far"),
      false,
    ]);
    expect(error.stack).toMatch(/parseBadly.*\n +at .*callFromLintRule/s);
    expect([errorOf(() => tool.raise([1, false])), tool.echo(1)]).toEqual([[1, false], 1]);
  });

  test.each([
    [(tool) => tool.missing(), 'no function "missing"'],
    [(tool) => tool.notAFunction(), 'no function "notAFunction"'],
    [(tool) => tool.toString(), 'no function "toString"'],
    [(tool) => tool.echo({ run() {} }), "echo() cannot take value[0].run"],
    [(tool) => tool.unclonable(), "unclonable() cannot return value.rows[0]"],
  ])("%s", (call, message) => {
    const tool = open();
    expect(() => call(tool)).toThrow(message);
    expect(tool.echo(1)).toBe(1);
  });

  test("a timeout's late answer reaches no other call", () => {
    const tool = open("tool.js", { timeout: 1000 });
    expect(errorOf(() => tool.after(1100, "late"))).toMatchObject({
      code: "ERR_CALL_TIMEOUT",
      message: expect.stringContaining("after()"),
    });
    expect([tool.after(200, "own"), tool.echo(1)]).toEqual(["own", 1]);
  });
});

test("the answer to a call that a vm timeout has cut short reaches no other", () => {
  const tool = open();
  tool.echo(1);
  expect(() => runInNewContext('tool.after(300, "late")', { tool }, { timeout: 50 })).toThrow(
    /timed out/,
  );
  expect(tool.after(400, "own")).toBe("own");
});

test("a call that times out before its thread has begun it never begins", () => {
  const tool = open("tool.js", { timeout: 1000 });
  const [isBusy, mayGoOn] = [new Completion(), new Completion()];
  tool.blockLater(isBusy, mayGoOn);
  isBusy.wait();
  const charge = "return (globalThis.charges = (globalThis.charges ?? 0) + 1)";
  expect(errorOf(() => tool.run(charge)).code).toBe("ERR_CALL_TIMEOUT");
  mayGoOn.complete();
  expect([tool.run(charge), tool.run("return charges")]).toEqual([1, 1]);
});

test("a call that has timed out and can never end does not end the thread", () => {
  const tool = open("tool.js", { timeout: 1000 });
  expect(() => tool.neverAfter(1100)).toThrow(/has not answered/);
  new Completion().wait({ timeout: 400 });
  expect(tool.echo(1)).toBe(1);
});

test.each([10, 1e6])(
  "an answer of %i bytes arrives though its thread exits straight after",
  (bytes) => {
    const { echoAndExit } = open();
    expect(echoAndExit(new Uint8Array(bytes)).length).toBe(bytes);
  },
);

describe("the end of the module's thread fails this call and every later one", () => {
  function expectFailure(tool, call, message, cause?) {
    for (const error of [errorOf(call), errorOf(() => tool.echo(1))]) {
      expect(error).toBeInstanceOf(CompletionFailedError);
      expect(error.message).toMatch(message);
      if (cause) expect(error.cause).toMatchObject(cause);
    }
  }

  test.each([
    ["missing.js", /Cannot find module/, { code: "ERR_MODULE_NOT_FOUND" }],
    [
      "throws.js",
      /^Service "throws.js" failed: loading it threw: no config$/,
      { name: "TypeError" },
    ],
    ["rejects.js", /no config/, { name: "TypeError" }],
    ["stalls.js", /ran out of work/],
    ["exits.js", /exited with code 4/],
  ])("%s", (file, message, cause?) => {
    const tool = open(file);
    expectFailure(tool, () => tool.echo(1), message, typeof cause === "object" ? cause : undefined);
  });

  test("a syntax error", () => {
    const file = join(temporaryFolder(), "broken.mjs");
    writeFileSync(file, "export const = 1;");
    const tool = open(pathToFileURL(file).href);
    expectFailure(tool, () => tool.echo(1), /Unexpected token/, { name: "SyntaxError" });
  });

  test.each([
    ["exit", /exited with code 0/],
    ["never", /ran out of work/],
    ["throwLater", /its thread threw: too late/],
  ])("%s()", (name, message) => {
    const tool = open();
    tool.echo(1);
    expectFailure(tool, () => tool[name](0), message);
  });

  test("printing the failure shows where the module threw", () => {
    expect(inspect(errorOf(() => open().throwLater()))).toMatch(
      /Caused by: RangeError: too late\n +at .*lateTimer/,
    );
  });

  test("a full heap", async () => {
    const { stdout } = await inScript(`
      const resourceLimits = { maxOldGenerationSizeMb: 32, maxYoungGenerationSizeMb: 4 };
      try { connectWorker(file, { worker: { resourceLimits } }).fillHeap(); } catch ({ cause }) { console.log(cause.code); }`);
    expect(stdout).toBe("ERR_WORKER_OUT_OF_MEMORY\n");
  });

  test("options that Node refuses", () => {
    const tool = open("tool.js", { worker: { execArgv: ["--no-such-flag"] } });
    expectFailure(tool, () => tool.echo(1), /--no-such-flag/, {
      code: "ERR_WORKER_INVALID_EXEC_ARGV",
    });
  });

  test("disposal", () => {
    const tool = open();
    tool.echo(1);
    tool[Symbol.dispose]();
    expectFailure(tool, () => tool.echo(1), /disposed of/);
  });
});

describe("the thread", () => {
  test("gets Node's options", () => {
    const worker = { workerData: { level: 2 }, env: { TOOL_MODE: "strict" }, argv: ["last"] };
    expect(open("tool.js", { worker }).where()).toEqual({
      isMainThread: false,
      workerData: { level: 2 },
      env: "strict",
      argv: "last",
    });
    const sharing = open("tool.js", { worker: { env: SHARE_ENV } });
    expect(sharing.where().workerData).toBeUndefined();
    vi.stubEnv("TOOL_MODE", "shared");
    expect(sharing.where().env).toBe("shared");
    vi.unstubAllEnvs();
  });

  test("loads CommonJS, and the client is no thenable", async () => {
    expect((await open("common.cjs")).double(4)).toBe(8);
  });

  test("loads TypeScript under --import tsx", async () => {
    const { stdout, stderr } = await inScript(
      'console.log(connectWorker(file.replace("tool.js", "typed.ts")).double(4))',
      { flags: ["--import", "tsx"] },
    );
    expect(stdout, stderr).toBe("8\n");
  });

  test.each([
    ["", 300_000],
    ["process.exit()", 3000],
  ])("does not hold the process, and what it prints is out before `%s`", async (exit, length) => {
    const { code, stdout, stderr } = await inScript(
      `connectWorker(file).print("x".repeat(${length})); ${exit}`,
    );
    expect([code, stdout.length, stderr]).toEqual([0, length + 1, "warned\n"]);
  });

  test("stays through an idle spell, in which its line is retired", () => {
    const tool = open();
    tool.echo(1);
    new Completion().wait({ timeout: 1200 });
    expect(tool.echo("é".repeat(70_000)).length).toBe(70_000);
  });
});

test("THREAD_COMPLETION_WARN_MS names the function of a call that hangs, once", async () => {
  const { stderr } = await inScript(
    "(function lintRule() { const tool = connectWorker(file); tool.after(500); })()",
    { env: { THREAD_COMPLETION_WARN_MS: "50" } },
  );
  expect(stderr).toMatch(
    /^thread-completion: thread 0 has waited \d+ ms for after\(\) of Service "tool.js"\n {2}stack:.*lintRule/s,
  );
  expect(stderr.match(/thread 0 has waited/g)).toHaveLength(1);
  expect(stderr.match(/has waited/g)).toHaveLength(1);
});

test.each([
  [["tool.js"], /needs a file URL, an absolute path/],
  [[], /got undefined/],
  [["/a.js", { timeout: 0 }], /timeout must be more than 0/],
  [["/a.js", { timeout: "1" }], /timeout must be a number/],
  [["/a.js", { workerData: 1 }], /Unknown option "workerData"/],
])("%j is refused", (args, message) => {
  expect(() => connectWorker(...args)).toThrow(message);
});

test("the error for a missing module names only that file", () => {
  using tool = connectWorker("/no/such/tool.js");
  expect(() => tool.run()).toThrow(/Cannot find module '\/no\/such\/tool.js'$/);
});
