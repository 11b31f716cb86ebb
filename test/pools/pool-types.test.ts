import ts from "typescript";
import { expect, test } from "vitest";
import { fixture } from "../support/index.js";

test("item and result types follow from the pool's, and misuse does not compile", () => {
  const file = fixture("pipeline-types.ts");
  const program = ts.createProgram([file], {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: ["node"],
  });
  const errors = ts.getPreEmitDiagnostics(program, program.getSourceFile(file));
  expect(errors.map((error) => ts.formatDiagnostic(error, ts.createCompilerHost({})))).toEqual([]);
});
