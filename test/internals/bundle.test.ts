// A program's bundle holds only the code of the classes that it imports.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { root } from "../support/index.js";

function bundleOf(name: string) {
  const stdin = { contents: `export { ${name} } from "./dist/index.js";`, resolveDir: root };
  const options = { stdin, bundle: true, format: "esm", minify: true, write: false } as const;
  return buildSync(options).outputFiles[0];
}

test.each([
  ["Completion", "Channel", /cannot send/],
  ["Completion", "SharedValue", /cannot be cloned/],
  ["SharedValue", "SharedTable", /\[key, value\]|only be loaded/],
])("a bundle of %s holds none of the code of %s", (name, unused, code) => {
  expect(bundleOf(unused).text).toMatch(code);
  expect(bundleOf(name).text).not.toMatch(code);
});

// A type that two entries import from the source goes into a shared declaration file. That file has no
// JavaScript beside it, and Deno then fails to check the types of a program that uses the package.
test("only the entries have declaration files", () => {
  const files = readdirSync(join(root, "dist")).filter((name) => name.endsWith(".d.ts"));
  expect(files.sort()).toEqual(["index.d.ts", "kernel.d.ts", "node.d.ts", "piscina.d.ts"]);
});
