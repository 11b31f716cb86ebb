// Each case runs in a process of its own, which also shows that nothing is left to keep it alive.

import { expect, test } from "vitest";
import { fixture, runInTest } from "../support/index.js";

test.each([
  "a slow consumer",
  "a slow item",
  "large items after tiny ones",
  "lines behind a slow writer",
  "lines whose results are a thousand times their size",
  "short maps with a large context",
  "short calls of fanOut",
  "short streams",
])("memory stays low with %s", async (name) => {
  const { code, stdout, stderr } = await runInTest(process.execPath, [
    // Later versions of Node let garbage fill a far larger nursery, which would blur the figure.
    "--max-semi-space-size=16",
    fixture("pipeline-memory.js"),
    name,
  ]);
  expect([code, stderr]).toEqual([0, ""]);
  expect(Number(stdout)).toBeLessThan(/^short (streams|calls)/.test(name) ? 250 : 450);
});
