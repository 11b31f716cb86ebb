import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { linkSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { fixture, root, run, temporaryFolder } from "../support/index.js";

const runExample = (path) => run(process.execPath, [`build/examples/${path}.js`]);

test("the tour checks its gate and its fan-out", async () => {
  const folder = pathToFileURL(join(root, "build/examples/tour"));
  const source = `import { hashAtGate } from "${folder}/gate.js";
    import { rankPackages } from "${folder}/ranks.js";
    await hashAtGate("package-lock.json");
    await rankPackages("package-lock.json");`;
  const file = join(temporaryFolder(), "tour.mjs");
  writeFileSync(file, source);
  const { code, stdout, stderr } = await run(process.execPath, [file]);
  expect([code, stdout.match(/^Verified/gm)?.length], stderr).toEqual([0, 2]);
});

test("the setup gate", async () => {
  const { code, stdout } = await runExample("setup-gate");
  expect(code).toBe(0);
  const versionOf = (name) =>
    JSON.parse(readFileSync(join(root, "node_modules", name, "package.json"))).version;
  expect(stdout.trim().split("\n").sort()).toEqual(
    ["piscina", "vitest"].map((name) => `${name} ${versionOf(name)}`),
  );
});

test("the link checker passes this manual, and finds a missing file and a missing heading", async () => {
  expect(await runExample("links/main")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^0 broken links in [1-9]\d* pages/),
  });
  const page = join(temporaryFolder(), "page.md");
  writeFileSync(
    page,
    "# A title\n[good](#a-title) [bad](#other)\n[gone](gone.md) [web](https://example.com)",
  );
  expect(await run(process.execPath, ["build/examples/links/main.js", page])).toMatchObject({
    code: 1,
    stdout: `${page}:2: #other\n${page}:3: gone.md\n2 broken links in 1 pages\n`,
  });
});

test("the cleaner prints the good records, and reports the bad lines by number", async () => {
  const { code, stdout, stderr } = await runExample("clean/main");
  const records = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect([code, records.length, records[1].name]).toEqual([0, 9, "tinypool"]);
  expect(stdout).not.toMatch(/null|""/);
  expect(stderr).toMatch(/^line 4: .*JSON.*\nline 9: A record must be.*\nSkipped 2 bad lines\n$/);
});

describe("the cleaner", () => {
  /** `limit` is a shell command that comes first. */
  async function clean(text, limit = "true") {
    const [input, output] = ["in", "out"].map((name) => join(temporaryFolder(), name));
    writeFileSync(input, text);
    const command = `${limit} && exec "$0" build/examples/clean/main.js "$1" > "$2"`;
    const ended = await run("sh", ["-c", command, process.execPath, input, output]);
    return { ...ended, output: readFileSync(output, "utf8") };
  }

  test("leaves every number as it was written", async () => {
    const record = '{"id":7212345678901234567,"7":[1e400,-0.10],"text":"n1 \\"2\\""}\n';
    expect(await clean(record)).toMatchObject({ code: 0, output: record });
  });

  test("fails if no line was good", async () => {
    expect(await clean("a\nb\n")).toMatchObject({ code: 1, output: "" });
  });

  test("fails if its output runs out of room during the last write", async () => {
    const ended = await clean(`{"text":"${"x".repeat(2000)}"}\n`, "ulimit -f 1");
    expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining("EFBIG") });
  });
});

test("the word count", async () => {
  const file = join(temporaryFolder(), "text");
  writeFileSync(file, Buffer.from("\ufeffTea, milk\r\nand café tea\r\n", "utf16le"));
  expect(await run(process.execPath, ["build/examples/words/main.js", file])).toEqual({
    code: 0,
    stdout: "2 lines, 4 different words\n2\ttea\n1\tmilk\n1\tand\n1\tcafé\n",
    stderr: "",
  });
});

test("the cancelled task", async () => {
  expect(await runExample("cancel-task")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^interrupted on thread (\d+)\nok on thread \1\n$/),
  });
});

test("the heat stencil", async () => {
  expect(await runExample("heat/main")).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("All three agree"),
  });
});

test("the synchronous formatter formats by the project's settings, and throws Prettier's error", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, ".prettierrc"), '{ "semi": false }');
  writeFileSync(join(folder, "good.ts"), "let  a:number=1;");
  writeFileSync(join(folder, "bad.ts"), "let = = 1");
  const format = (name) =>
    run(process.execPath, ["build/examples/format/main.js", join(folder, name)]);
  expect(await format("good.ts")).toMatchObject({ code: 0, stdout: "let a: number = 1\n" });
  expect(await format("bad.ts")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^SyntaxError: .*\(1:/),
  });
});

describe("gzip", () => {
  const collectOften = ["--expose-gc", "--require", fixture("collect-often.cjs")];
  const gzip = (cwd, args, flags = [], env = {}) =>
    run(process.execPath, [...flags, join(root, "build/examples/tour/main.js"), ...args], {
      env: { INIT_CWD: cwd, ...env },
    });
  const gunzip = (path) => execFileSync("gzip", ["-dc", path], { maxBuffer: 2 ** 26 });

  test.each([
    ["an empty file", () => Buffer.alloc(0)],
    ["a whole number of chunks", () => Buffer.alloc(2 << 20, "text ")],
    ["more random chunks than slots", () => randomBytes((20 << 20) + 123)],
  ])("gzip -d restores %s", async (_, create) => {
    const folder = temporaryFolder();
    const content = create();
    writeFileSync(join(folder, "in"), content);
    writeFileSync(join(folder, "out.gz"), "an earlier output");
    expect((await gzip(folder, ["in", "out.gz"])).code).toBe(0);
    expect(gunzip(join(folder, "out.gz")).equals(content)).toBe(true);
    expect(readdirSync(folder).sort()).toEqual(["in", "out.gz"]);
  });

  test("a worker that is killed ends it with the cause, and harms nothing", async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, "in"), Buffer.alloc(200 << 20));
    writeFileSync(join(folder, "out.gz"), "precious");
    const env = { NODE_OPTIONS: `--require ${JSON.stringify(fixture("kill-gzip-worker.cjs"))}` };
    const { code, stderr } = await gzip(folder, ["in", "out.gz"], [], env);
    expect([code, stderr]).toEqual([1, "gzip example: worker exited with code: 7\n"]);
    expect(readdirSync(folder).sort()).toEqual(["in", "out.gz"]);
    expect(readFileSync(join(folder, "out.gz"), "utf8")).toBe("precious");
  });

  test.each([
    [["missing", "out.gz"], /cannot read .*missing: no such file or directory/],
    [[".", "out.gz"], /is a directory/],
    [["in", "missing/out.gz"], /cannot write .*out\.gz: no such file or directory/],
    [["in", "."], /cannot write/],
    [["in", "in"], /it is the input/],
    [["in", "soft"], /it is the input/],
    [["in", "hard"], /it is the input/],
    [["in"], /usage/],
  ])("%j gives one line and harms nothing", async (args, message) => {
    const folder = temporaryFolder();
    for (const name of ["in", "out.gz"]) writeFileSync(join(folder, name), "precious");
    symlinkSync("in", join(folder, "soft"));
    linkSync(join(folder, "in"), join(folder, "hard"));
    const { code, stderr } = await gzip(folder, args, collectOften);
    expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringMatching(message)]]);
    const contents = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
    expect(contents).toEqual(Array(4).fill("precious"));
  });
});
