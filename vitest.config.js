import { defineConfig } from "vitest/config";

const project = (name, testTimeout) => ({
  test: {
    name,
    include: [`test/${name}/*.test.{js,ts}`],
    testTimeout,
    hookTimeout: testTimeout,
    // The tests run the built package as Node loads it.
    server: { deps: { external: [/\/dist\//] } },
  },
});

export default defineConfig({
  test: {
    // Each file starts threads of its own.
    fileParallelism: false,
    projects: [
      project("unit", 60_000),
      project("interleavings", 900_000),
      project("package", 600_000),
      project("runtimes", 30_000),
      project("browsers", 60_000),
    ],
  },
});
