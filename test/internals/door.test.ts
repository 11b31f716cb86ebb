// A door on one thread. The interleaving checker has its races.

import { expect, test } from "vitest";
import { viewOf } from "../../src/memory/handle.ts";
import { DOOR_WORDS, Door } from "../../src/wait/door.ts";
import { until } from "../support/index.js";

const newDoor = () => new Door(viewOf(new SharedArrayBuffer(DOOR_WORDS * 4), 0, DOOR_WORDS));

test("visitors are served one after another, each by its own number, and an idle host serves nobody", async () => {
  const [door, served] = [newDoor(), []];
  const close = door.host((number) => served.push(number));
  const numbers = [door.drawNumber(), door.drawNumber()];
  const visits = numbers.map((number) =>
    door.visit(number, () => served.includes(number) || undefined),
  );
  for (const visit of visits) await until(() => visit.next().done);
  close();
  expect(served).toEqual([1, 3]);
});

test("a host that has closed lets go of its sleep, and serves nobody", async () => {
  const [door, served] = [newDoor(), []];
  door.host((number) => served.push(number))();
  expect(Atomics.notify(door.words, 0)).toBe(0);
  door.visit(door.drawNumber(), () => undefined).next();
  const other = newDoor();
  await new Promise((resolve) => {
    other.host(resolve);
    other.visit(1, () => undefined).next();
  });
  expect(served).toEqual([]);
});
