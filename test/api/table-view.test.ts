// The test of views against a Map is with that of lookups, in shared-table.test.ts.

import { SharedTable, SharedValue } from "thread-completion";
import { expect, test } from "vitest";
import { errorOf, runScript, threads, until } from "../support/index.js";

const entriesOf = (value, count = 3) => Array.from({ length: count }, (_, key) => [key, value]);

test("a view waits for the first load, and throws if the table fails", async () => {
  const [loading, failing] = [new SharedTable(), new SharedTable()];
  const [one, other] = await threads(2);
  const sizeOf = (table) => table.view().size;
  const results = Promise.allSettled([one.run(sizeOf, loading), other.run(sizeOf, failing)]);
  await until(() => loading.waiting + failing.waiting === 2);
  loading.load(entriesOf("a"));
  failing.fail("no prices");
  expect(await results).toMatchObject([
    { value: 3 },
    { reason: { code: "ERR_COMPLETION_FAILED" } },
  ]);
});

test("a view outlasts one reload, and every use of it throws once the next has begun", () => {
  const table = new SharedTable({ name: "prices" });
  table.load(entriesOf("old"));
  const view = table.view();
  const [started, finished] = [view.entries(), view.keys()];
  started.next();
  table.load(entriesOf("new", 5));
  expect([[...finished].sort(), view.get(1), view.has(4)]).toEqual([[0, 1, 2], "old", false]);

  void table.follow(new Promise(() => {}));
  const uses = ["get", "has", "keys", "values", "entries", Symbol.iterator].map(
    (method) => () => view[method](1),
  );
  uses.push(
    () => view.size,
    () => view.forEach(() => {}),
  );
  for (const iterator of [started, started, finished]) uses.push(() => iterator.next());
  for (const use of uses) {
    expect(errorOf(use)).toMatchObject({
      code: "ERR_TABLE_VIEW_EXPIRED",
      message: expect.stringMatching(/"prices" has expired.*call view\(\) again/),
    });
  }
  expect([...table.view().values()]).toEqual(Array(5).fill("new"));
});

test("forEach passes what a Map's does, and may look up other keys", () => {
  const table = new SharedTable();
  table.load([
    ["a", "b"],
    ["b", "a"],
  ]);
  const [view, seen] = [table.view(), []];
  view.forEach(function (value, key, map) {
    this.push([key, value, map === view && map.get(value)]);
  }, seen);
  expect(seen.sort()).toEqual([
    ["a", "b", "a"],
    ["b", "a", "b"],
  ]);
});

test("a bad key and options are refused", () => {
  const table = new SharedTable();
  table.load([]);
  expect(() => table.view().get({})).toThrow(/only strings and numbers as keys; got Object/);
  expect(() => table.view({ timeout: 5 })).toThrow(/view takes no options.*wait\(\) first/);
});

test("scans that race reloads give one whole load, or expire", async () => {
  const table = new SharedTable();
  const load = (number) => table.load(entriesOf(number, 200 + (number % 7)));
  load(0);
  const scanned = (await threads(1))[0].run((table) => {
    for (let scans = 0, whole = 0; whole < 50; scans++) {
      try {
        const view = table.view();
        const number = view.get(0);
        let count = 0;
        for (const value of view.values()) {
          if (value !== number) return "mixed";
          // Every other scan stalls half way, until the load after the next has begun.
          if (++count === 100 && scans % 2) while (view.has(0));
        }
        if (count !== 200 + (number % 7)) return "miscounted";
        whole++;
      } catch (error) {
        if (error.code !== "ERR_TABLE_VIEW_EXPIRED") throw error;
      }
    }
    return "whole";
  }, table);
  let isOver = false;
  scanned.finally(() => (isOver = true)).catch(() => {});
  for (let number = 1; !isOver; await new Promise(setImmediate)) load(number++);
  expect(await scanned).toBe("whole");
});

test("a million entries are scanned in a heap that could not hold them", async () => {
  const { stdout, stderr } = await runScript(
    `import { SharedTable } from "thread-completion";
    const table = new SharedTable();
    table.load((function* () { for (let n = 0; n < 1e6; n++) yield ["sku-" + n, { n }]; })());
    let sum = 0;
    for (const [key, { n }] of table.view()) if (key === "sku-" + n) sum += n;
    process.stdout.write("" + sum);`,
    { flags: ["--max-old-space-size=16"] },
  );
  expect(stdout, stderr).toBe("499999500000");
});

test("sending a view is refused, and a Map of it arrives whole", () => {
  const [table, setup] = [new SharedTable(), new SharedValue()];
  table.load([["tea", 3]]);
  expect(() => setup.set(table.view())).toThrow("cannot be cloned");
  expect(() => structuredClone(table.view())).toThrow("could not be cloned");
  setup.set(new Map(table.view()));
  expect(setup.get()).toEqual(new Map([["tea", 3]]));
});
