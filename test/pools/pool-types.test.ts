import ts from "typescript";
import { expect, test } from "vitest";
import { fixture } from "../support/index.js";

const file = fixture("pipeline-types.ts");

/** The message of each error, by its line. */
function errorsIn(text) {
  const options = {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: ["node"],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => (path === file ? text : ts.sys.readFile(path));
  const program = ts.createProgram([file], options, host);
  return ts.getPreEmitDiagnostics(program, program.getSourceFile(file)).map((error) => ({
    line: error.file?.getLineAndCharacterOfPosition(error.start).line,
    message: ts.flattenDiagnosticMessageText(error.messageText, "\n"),
  }));
}

test("item and result types follow from the pool's, and misuse does not compile", () => {
  const lines = ts.sys.readFile(file).split("\n");
  const errors = errorsIn(lines.join("\n").replaceAll("@ts-expect-error", ""));
  // In the part about a whole module, each comment quotes the message that a user gets.
  const firstQuote = lines.findIndex((line) => line.includes("typed by its whole module"));
  const expected = lines.flatMap((text, at) => {
    const [, quote] = text.split("@ts-expect-error ");
    if (!quote) return [];
    return { line: at + 1, message: expect.stringContaining(at > firstQuote ? quote : "") };
  });
  expect(errors).toEqual(expected);
});
