import { availableParallelism } from "node:os";
import { afterEach, expect, test, vi } from "vitest";

afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

async function countWith(navigator) {
  vi.resetModules();
  const { countCores } = await import("../../src/host/cores.ts");
  vi.stubGlobal("navigator", navigator);
  return countCores();
}

test("the count of cores is the navigator's, and otherwise Node's", async () => {
  expect(await countWith({ hardwareConcurrency: 777 })).toBe(777);
  expect(await countWith({})).toBe(availableParallelism());
  expect(await countWith(undefined)).toBe(availableParallelism());
});

test("a host that does not count its cores is taken to have enough", async () => {
  vi.spyOn(process, "getBuiltinModule").mockImplementation(() => {
    throw new Error("not implemented");
  });
  expect(await countWith({ hardwareConcurrency: 0 })).toBe(Infinity);
});
