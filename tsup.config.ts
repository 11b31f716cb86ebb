import { defineConfig, type Options } from "tsup";
import { inline } from "./tsup.inline.js";

/** The one-line helpers of the waiting path. */
const HELPERS = [
  ...["peek", "put", "cas", "sleep", "nextSerial", "now"],
  ...["epochBits", "isOwner", "weightOf", "amountIn", "leastIn", "firstIn", "isBusy"],
  ...["stateAt", "isOverwritten", "isOpen", "isRetired", "countIn"],
  ...["roundOf", "arrivedIn", "isRenewing"],
];

const library: Options = {
  entry: {
    index: "src/index.ts",
    kernel: "src/adapters/kernel.ts",
    node: "src/adapters/node/index.ts",
    piscina: "src/adapters/piscina/index.ts",
  },
  format: ["esm", "cjs"],
  target: "es2022",
  // Adapters import the main entry by name, so that a program holds one copy of it.
  external: ["thread-completion"],
  splitting: false,
  removeNodeProtocol: false,
  // Inlines the layout's constants and leaves names alone.
  minifySyntax: true,
  plugins: [
    {
      name: "inline",
      renderChunk: (code, { path }) =>
        /index\.c?js$/.test(path) ? { code: inline(code, HELPERS) } : undefined,
    },
  ],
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
