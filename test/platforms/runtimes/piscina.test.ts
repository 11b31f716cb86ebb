// `npm test` runs the pool tests on the newest Piscina 5. This runs them on the ends of the peer range.

import { expect, test } from "vitest";
import { runInTest } from "../../support/index.js";
import { install } from "./install.ts";

test.each([
  ["piscina-5.0", "node@20"],
  ["piscina-6", "node@22"],
])("the pool tests pass with %s on %s", { timeout: 600_000 }, async (piscina, runtime) => {
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project", "unit", "test/pools"];
  const { code, stdout, stderr } = await runInTest(await install(runtime), vitest, {
    env: { PISCINA: piscina },
  });
  expect(code, stdout + stderr).toBe(0);
});
