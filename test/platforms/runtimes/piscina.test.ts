// `npm test` runs the pool and call tests on one Node and the newest Piscina 5. This runs them on Piscina 6
// and the newest Node.

import { expect, test } from "vitest";
import { runInTest } from "../../support/index.js";
import { install } from "./install.ts";

test("the tests pass with Piscina 6 on Node 26", { timeout: 600_000 }, async () => {
  const filters = ["test/pools", "test/calls", "shared-value"];
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project", "unit", ...filters];
  const { code, stdout, stderr } = await runInTest(await install("node@26"), vitest, {
    env: { PISCINA: "piscina-6" },
  });
  expect(code, stdout + stderr).toBe(0);
});
