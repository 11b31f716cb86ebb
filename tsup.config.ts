import { defineConfig } from "tsup";

export default defineConfig({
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
  clean: true,
  dts: { banner: '/// <reference lib="esnext.disposable" />' },
});
