// A wait list's record of the interrupts that its waits have.

import "../support/one-thread.ts";
import { expect, test } from "vitest";
import { announceRaise, Interrupts } from "../../src/core/wait/interrupts.ts";
import { queue, region, rings } from "../support/one-thread.ts";

const tokenOf = (key) => ({
  key,
  reads: 0,
  isHit() {
    return ++this.reads > 0;
  },
});

test("a raise wakes every sleeper", () => {
  expect(rings(() => announceRaise(queue, 1))).toBe(true);
});

test("waits that share a token, or only a key, come and go by themselves, and leave nothing", () => {
  const interrupts = new Interrupts();
  const [shared, other] = [tokenOf(1), tokenOf(1)];
  const waits = { a: shared, b: shared, c: other };
  for (const [wait, token] of Object.entries(waits)) interrupts.add(wait, token);
  let time = 0;
  const left = Object.entries(waits).map(([wait, token]) => {
    interrupts.delete(wait, token);
    time += 100;
    return [...interrupts.possiblyHit(region, time)].join();
  });
  expect([left, shared.reads, interrupts.byKey.size]).toEqual([["b,c", "c", ""], 1, 0]);
});

test("a newcomer's interrupt is checked once, unless the wait has left", () => {
  const interrupts = new Interrupts();
  const possiblyHit = () => [...interrupts.possiblyHit(region, 0)].join();
  const token = tokenOf(1);
  possiblyHit();
  for (const wait of ["a", "b"]) interrupts.add(wait, token);
  interrupts.delete("a", token);
  expect([possiblyHit(), possiblyHit()]).toEqual(["b", ""]);
});

test("the more interrupts there are, the less often all are read", () => {
  const interrupts = new Interrupts();
  for (let key = 0; key < 20_000; key++) interrupts.add(key, tokenOf(key));
  expect([0, 199, 200].map((time) => [...interrupts.possiblyHit(region, time)].length)).toEqual([
    20_000, 0, 20_000,
  ]);
});
