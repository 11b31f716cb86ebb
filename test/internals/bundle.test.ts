// What a program pays, in bytes of its bundle, for the classes that it imports.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { EPOCH_WORDS } from "../../src/core/object/epoch.ts";
import { LISTENER_WORDS } from "../../src/core/transport/listener.ts";
import { BARRIER, PARTIES } from "../../src/primitives/barrier/rounds.ts";
import { SHARED_TABLE } from "../../src/primitives/table/memory.ts";
import { LENGTHS, LISTENER, SHARED_VALUE } from "../../src/primitives/value/memory.ts";
import { root } from "../support/index.js";

function bundleOf(name: string) {
  const stdin = { contents: `export { ${name} } from "./dist/index.js";`, resolveDir: root };
  const options = { stdin, bundle: true, format: "esm", minify: true, write: false } as const;
  return buildSync(options).outputFiles[0];
}

test("a minified bundle of Completion is no larger than that of version 0.1.0", () => {
  expect(bundleOf("Completion").contents.length).toBeLessThanOrEqual(29_015);
});

test("a bundle of SharedValue holds none of the table's code", () => {
  const ofTable = /\[key, value\]|only be loaded|kind:"SharedTable"/;
  expect(bundleOf("SharedTable").text).toMatch(ofTable);
  expect(bundleOf("SharedValue").text).not.toMatch(ofTable);
});

// A type that two entries import from the source goes into a shared declaration file. That file has no
// JavaScript beside it, and Deno then fails to check the types of a program that uses the package.
test("only the entries have declaration files", () => {
  const files = readdirSync(join(root, "dist")).filter((name) => name.endsWith(".d.ts"));
  expect(files.sort()).toEqual(["index.d.ts", "kernel.d.ts", "node.d.ts", "piscina.d.ts"]);
});

test("the constants that are written as numbers equal the sums that they stand for", () => {
  expect([PARTIES, BARRIER.ownWords, SHARED_VALUE.ownWords, SHARED_TABLE.ownWords]).toEqual([
    EPOCH_WORDS,
    EPOCH_WORDS + 1,
    LISTENER + LISTENER_WORDS,
    LENGTHS + 2,
  ]);
});
