// Helpers for the tests of fanOut.

import { fanOut } from "thread-completion/piscina";
import { expect } from "vitest";
import { until } from "./remote.js";

export const group = (size, input) => Array(size).fill(input);
export const indexes = (size) => [...Array(size).keys()];

export async function expectUsable(pool) {
  const { maxThreads } = pool.options;
  expect(await fanOut(pool, group(maxThreads, { rounds: 3 }))).toEqual(indexes(maxThreads));
}

/** Runs an ordinary task that holds a thread until `completion` gets one. */
export async function occupy(pool, completion, options) {
  const before = completion.waiting;
  const task = pool.run({ completion }, { name: "block", ...options });
  await until(() => completion.waiting > before);
  return { task };
}
