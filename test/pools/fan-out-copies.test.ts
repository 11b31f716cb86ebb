// The ES module and the CommonJS copy of the package, on one pool.

import { createRequire } from "node:module";
import { Completion } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { expect, test } from "vitest";
import { createPool, until } from "../support/index.js";

const otherFanOut = createRequire(import.meta.url)("thread-completion/piscina").fanOut;

test("calls that overlap leave the pool's options as they were", async () => {
  const loadBalancer = (_, workers) => workers.find((worker) => worker.currentUsage === 0) ?? null;
  const pool = createPool({ minThreads: 2, maxThreads: 2, idleTimeout: 7, loadBalancer });
  const before = { ...pool.options };
  const gates = [new Completion(), new Completion()];
  const calls = [fanOut, otherFanOut].map((run, index) =>
    run(pool, [{ rounds: 1, fault: "block", gate: gates[index] }]),
  );
  await until(() => gates.every((gate) => gate.waiting === 1));
  for (const [index, gate] of gates.entries()) {
    gate.complete();
    await calls[index];
  }
  expect({ ...pool.options }).toEqual(before);
});
