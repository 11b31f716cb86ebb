import { defineConfig } from "vitest/config";

export default defineConfig(({ mode }) => {
  const project = (name, folders, testTimeout) => ({
    test: {
      name,
      include: folders.map((folder) => `test/${folder}/*.test.{js,ts}`),
      testTimeout,
      hookTimeout: testTimeout,
      // A project does not inherit `--mode full`.
      env: { DEPTH: mode },
      // The tests run the built package as Node loads it.
      server: { deps: { external: [/\/dist\//] } },
    },
  });
  return {
    test: {
      maxWorkers: "100%",
      projects: [
        project("unit", ["internals", "api", "pools", "calls", "manual"], 60_000),
        project("interleavings", ["interleavings"], 1_800_000),
        project("package", ["platforms/package"], 600_000),
        project("runtimes", ["platforms/runtimes"], 30_000),
        project("browsers", ["platforms/browsers"], 60_000),
      ],
    },
  };
});
