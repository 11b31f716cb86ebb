// Compiles the type tests and the code in the manual against the built declarations, and runs the
// manual's JavaScript.

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fixture, root, run } from "../support/index.js";

// Inside the package, so that its own name resolves.
const folder = join(root, "test/.snippets");
const pages = ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)];
const snippets = pages.flatMap((page) =>
  [...readFileSync(join(root, page), "utf8").matchAll(/^```([jt]s)\n(.*?)^```/gms)].map(
    ([, language, code], index) => ({
      title: `block ${index + 1} of ${page}`,
      file: join(folder, `${page.replace(/\W/g, "-")}-${index + 1}.${language}`),
      code,
    }),
  ),
);

let program;

beforeAll(() => {
  mkdirSync(folder, { recursive: true });
  for (const { file, code } of snippets) writeFileSync(file, code);
  program = ts.createProgram([fixture("types.ts"), ...snippets.map(({ file }) => file)], {
    strict: true,
    checkJs: true,
    noEmit: true,
    noImplicitAny: false,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: ["node"],
  });
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const errorsIn = (file, within = program) =>
  ts
    .getPreEmitDiagnostics(within, within.getSourceFile(file))
    .map((error) => ts.formatDiagnostic(error, ts.createCompilerHost({})));

test("result types narrow by options, and misuse does not compile", () => {
  expect(errorsIn(fixture("types.ts"))).toEqual([]);
});

test.each(snippets)("$title compiles", ({ file }) => {
  expect(errorsIn(file)).toEqual([]);
});

// A comment that starts with "=>" shows one line of the program's output.
test.each(snippets.filter(({ file }) => file.endsWith(".js")))(
  "$title runs, and prints what its comments show",
  async ({ file, code: source }) => {
    const { code, stdout, stderr } = await run(process.execPath, [file]);
    const shown = Array.from(source.matchAll(/\/\/ => (.*)/g), ([, line]) => `${line}\n`).join("");
    expect({ code, stdout, stderr }).toEqual({ code: 0, stdout: shown, stderr: "" });
  },
);

test.each(["node.d.ts", "node.d.cts", "piscina.d.ts", "piscina.d.cts"])(
  "%s compiles in a project that does not list Node's types",
  (name) => {
    const options = { ...program.getCompilerOptions(), types: [], lib: ["lib.es2022.d.ts"] };
    const bare = ts.createProgram([join(root, "dist", name)], options);
    expect(errorsIn(join(root, "dist", name), bare)).toEqual([]);
  },
);

test("the main entry's types do not need Node's", () => {
  const options = { ...program.getCompilerOptions(), types: [] };
  const files = ts.createProgram([join(root, "dist/index.d.ts")], options).getSourceFiles();
  expect(files.filter(({ fileName }) => fileName.includes("@types/node"))).toEqual([]);
});

test("the manual has code to compile", () => {
  expect(snippets.length).toBeGreaterThan(5);
});

test.each(["index", "kernel", "node", "piscina"])("all of %s has doc comments", (entry) => {
  const checker = program.getTypeChecker();
  const file = program.getSourceFile(join(root, `dist/${entry}.d.ts`));
  expect(errorsIn(file.fileName)).toEqual([]);
  const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(file)).flatMap((name) => {
    const symbol = name.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(name) : name;
    const types = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
    return [symbol, ...types.flatMap((type) => type.getProperties())];
  });
  const bare = symbols.filter(
    (symbol) =>
      symbol.declarations?.[0].getSourceFile() === file &&
      symbol.name !== "#private" &&
      symbol.getDocumentationComment(checker).length === 0,
  );
  expect(symbols.length).toBeGreaterThan(1);
  expect(bare.map(({ name }) => name)).toEqual([]);
});
