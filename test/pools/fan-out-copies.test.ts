// The ES module and the CommonJS copy of the package, on one pool.

import { createRequire } from "node:module";
import { Completion } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { expect, test } from "vitest";
import { group } from "../support/groups.ts";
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

test("two groups that a loadBalancer puts behind each other do not hang", async () => {
  const order = [0, 1, 1, 0];
  // Each group's first party gets a thread, and its second is put behind the other group's first.
  let turn = 0;
  const messages = [];
  const loadBalancer = (_, workers) => workers[order[turn++ % order.length]];
  const pool = createPool({ minThreads: 4, maxThreads: 4, loadBalancer });
  const held = [];
  const { run } = pool;
  pool.run = (...args) => new Promise((resolve) => held.push(() => resolve(run.apply(pool, args))));
  const calls = [fanOut, otherFanOut].map((run) =>
    run(pool, group(2, { rounds: 1 })).catch(({ message }) => messages.push(message)),
  );
  for (const index of [0, 2, 1, 3]) held[index]();
  await Promise.all(calls);
  expect(messages[0]).toMatch(/loadBalancer put a party/);
});
