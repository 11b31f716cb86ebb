// What the module of `connectWorker` prints, and what the library itself prints.

import { expect, test } from "vitest";
import { fixture, runScript } from "../support/index.js";

const withTool = (source, options?) =>
  runScript(
    `import { connectWorker } from "thread-completion/node";
    const open = (options) => connectWorker(${JSON.stringify(fixture("tools/tool.js"))}, options);
    const tool = open(); ${source}`,
    options,
  );

/** Runs `source` with a stdout that nobody reads until the script has written to stderr. */
async function withSlowPipe(source): Promise<string[]> {
  const ended = withTool(`const fill = () => {
    while (!process.stdout.writableLength) console.log("caller " + "x".repeat(9999));
  }; ${source}`);
  ended.child.stdout.pause();
  ended.child.stderr.once("data", () => ended.child.stdout.resume());
  return (await ended).stdout.split("\n");
}

test("lines stay whole and in order behind the caller's queued lines", async () => {
  const lines = await withSlowPipe(`fill(); console.error("full");
    for (let line = 0; line < 400; line += 2) { console.log("" + line); tool.run(\`console.log("\${line + 1}")\`); }`);
  const numbers = Array.from({ length: 400 }, (_, line) => `${line}`);
  expect(lines.splice(-401)).toEqual([...numbers, ""]);
  expect(new Set(lines)).toEqual(new Set([`caller ${"x".repeat(9999)}`]));
});

test("no line is written twice when process.exit() meets a slow pipe", async () => {
  const lines = await withSlowPipe(`const print = (from) =>
      tool.run(\`for (let line = \${from}; line < \${from + 2500}; line++) console.log(line + " " + "x".repeat(200))\`);
    fill(); print(0); print(2500); console.error("full");
    for (const queued = process.stdout.writableLength; process.stdout.writableLength === queued; ) await new Promise(setImmediate);
    process.exit();`);
  const numbers = lines
    .filter((line) => /^\d+ x{200}$/.test(line))
    .map((line) => parseInt(line, 10));
  expect(numbers).toEqual(numbers.map((_, index) => index));
  expect(numbers.length).toBeGreaterThan(0);
});

test("a replacement of the streams' write gets the module's lines, as text", async () => {
  const { stdout, stderr } = await withTool(`const captured = [];
    for (const name of ["stdout", "stderr"]) process[name].write = (chunk) => captured.push(name + " " + chunk);
    tool.print("é");
    process.getBuiltinModule("fs").writeSync(1, captured.join(""));`);
  expect([stdout, stderr]).toEqual(["stdout é\nstderr warned\n", ""]);
});

test("a pipe that nobody reads any more does not end the program", async () => {
  const ended = withTool(`await new Promise((resolve) => process.stdin.on("end", resolve).resume());
    for (const _ of [1, 2]) await new Promise((resolve) => setImmediate(resolve, tool.print("lost")));`);
  ended.child.stdout.destroy().on("close", () => ended.child.stdin.end());
  expect(await ended).toMatchObject({ code: 0, stderr: "warned\nwarned\n" });
});

test.each([
  ["stdout", ["", "warned\n"]],
  ["stderr", ["printed\n", ""]],
])("worker: { %s: true } drops that stream alone", async (name, expected) => {
  const { stdout, stderr } = await withTool(`open({ worker: { ${name}: true } }).print("printed")`);
  expect([stdout, stderr]).toEqual(expected);
});

test("write calls back, end writes its text, and encodings and views are honoured", async () => {
  const body = `const { stdout } = process;
    return new Promise((resolve) => stdout.write("61", "hex", resolve))
      .then(() => new Promise((resolve) => stdout.write(Buffer.from("abc").subarray(1), resolve)))
      .then(() => new Promise((resolve) => stdout.end("é", resolve)))`;
  const { stdout, stderr } = await withTool(
    `tool.run(${JSON.stringify(body)}); console.log("!"); process.exit()`,
  );
  expect(stdout, stderr).toBe("abcé!\n");
});

test("what is printed between calls is written at exit, and stdout: true drops it", async () => {
  const { stdout, stderr } = await withTool(`
    open({ worker: { stdout: true } }).run('console.log("dropped")');
    const printed = new Latch(1);
    tool.printLater(printed);
    printed.wait();
    process.exit();`);
  expect(stdout, stderr).toBe("later\n");
});

test("THREAD_COMPLETION_WARN_MS does not report an idle service", async () => {
  const { stdout, stderr } = await withTool(
    `tool.echo(1); console.error("idle");
    await new Promise((resolve) => setTimeout(resolve, 400)); console.log(tool.echo("done"));`,
    { env: { THREAD_COMPLETION_WARN_MS: "100" } },
  );
  expect([stdout, stderr.split("idle")[1]]).toEqual(["done\n", "\n"]);
});
