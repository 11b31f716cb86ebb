import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, threads } from "../support/index.js";

test("values nest as deep as the manual says, and the error gives the same limit", async () => {
  const page = readFileSync(join(root, "docs/api.md"), "utf8");
  const levels = Number(/Values nest up to ([\d,]+) levels/.exec(page)[1].replace(",", ""));
  // A worker has enough stack to reach the limit.
  const [thread] = await threads(1);
  const depthAfter = (levels, { SharedValue }) => {
    let value = 0;
    for (let level = 0; level < levels; level++) value = { value };
    const setup = new SharedValue();
    setup.set(value);
    let depth = 0;
    for (value = setup.get(); value; value = value.value) depth++;
    return depth;
  };
  expect(await thread.run(depthAfter, levels)).toBe(levels);
  await expect(thread.run(depthAfter, levels + 1)).rejects.toThrow(`past ${levels} levels`);
});
