import { defineConfig } from "tsup";

// Node 20 cannot run TypeScript, so the examples and benchmarks run from build/, file for file.
export default defineConfig({
  entry: ["bench/**/*.ts", "examples/**/*.ts"],
  outDir: "build",
  format: "esm",
  target: "es2022",
  bundle: false,
  removeNodeProtocol: false,
  silent: true,
});
