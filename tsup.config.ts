import { buildSync } from "esbuild";
import { defineConfig, type Options } from "tsup";

/** What the thread of `connectWorker` runs, as a script whose value is the exports of thread.ts. */
function threadSource(): string {
  const { outputFiles } = buildSync({
    entryPoints: ["src/calls/worker/thread.ts"],
    bundle: true,
    platform: "node",
    target: "es2022",
    format: "cjs",
    minifyWhitespace: true,
    write: false,
  });
  return `((module, require) => {${outputFiles[0]?.text};return module.exports})({}, process.getBuiltinModule);`;
}

const portable = { index: "src/index.ts", kernel: "src/kernel.ts" };
const forNode = { node: "src/node.ts", piscina: "src/piscina.ts" };
const DISPOSABLE = '/// <reference lib="esnext.disposable" />';

const library: Options = {
  entry: { ...portable, ...forNode },
  format: ["esm", "cjs"],
  target: "es2022",
  // Nothing is minified or inlined, so the output reads like the source.
  // The other entries import the main one by name, so that a program holds one copy of its classes.
  external: ["thread-completion"],
  // The ES modules also share their other code, in chunks. That is tsup's default. It can split
  // CommonJS only by rewriting the output with a second compiler, so those entries stay whole.
  removeNodeProtocol: false,
  define: { THREAD_SOURCE: JSON.stringify(threadSource()) },
  clean: true,
  dts: { entry: portable, banner: DISPOSABLE },
};

// These declarations ask for Node's types themselves, since a project need not list them. The others
// must not, because a project for browsers has none.
const nodeDeclarations: Options = {
  entry: forNode,
  format: ["esm", "cjs"],
  external: ["thread-completion"],
  dts: { only: true, banner: `${DISPOSABLE}\n/// <reference types="node" />` },
};

// Node 20 cannot run TypeScript, so the examples and benchmarks run from build/, file for file.
const programs: Options = {
  entry: ["bench/**/*.ts", "examples/**/*.ts"],
  outDir: "build",
  format: "esm",
  target: "es2022",
  bundle: false,
  removeNodeProtocol: false,
  silent: true,
};

export default defineConfig(({ env }) =>
  env?.only ? programs : [library, nodeDeclarations, programs],
);
