// `npm test` runs the pool and call tests on one Node and the newest Piscina 5. This runs them on the ends
// of the peer range, and on the newest Node.

import { expect, test } from "vitest";
import { fixture, runInTest } from "../../support/index.js";
import { install } from "./install.ts";

/** Leaves out the tests on Tinypool, since `npm test` already runs them on this version of Node. */
const WITHOUT_TINYPOOL = "--testNamePattern=^(?!.*on Tinypool)";

test.each([
  ["piscina-5.0", "this Node", ["test/pools", WITHOUT_TINYPOOL]],
  ["piscina-6", "node@26", ["test/pools", "test/calls", "shared-value"]],
])("the tests pass with %s on %s", { timeout: 600_000 }, async (piscina, runtime, filters) => {
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--project", "unit", ...filters];
  const program = runtime === "this Node" ? process.execPath : await install(runtime);
  const { code, stdout, stderr } = await runInTest(program, vitest, {
    env: { PISCINA: piscina === "piscina-5.0" ? fixture("piscina-5.0.js") : piscina },
  });
  expect(code, stdout + stderr).toBe(0);
});
