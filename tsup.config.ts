import { defineConfig, type Options } from "tsup";

const library: Options = {
  entry: {
    index: "src/index.ts",
    kernel: "src/adapters/kernel.ts",
    node: "src/adapters/node/index.ts",
    piscina: "src/adapters/piscina/index.ts",
  },
  format: ["esm", "cjs"],
  target: "es2022",
  // Nothing is minified or inlined, so the output reads like the source.
  // Adapters import the main entry by name, so that a program holds one copy of it.
  external: ["thread-completion"],
  splitting: false,
  removeNodeProtocol: false,
  clean: true,
  dts: { banner: '/// <reference lib="esnext.disposable" />' },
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

export default defineConfig(({ env }) => (env?.only ? programs : [library, programs]));
