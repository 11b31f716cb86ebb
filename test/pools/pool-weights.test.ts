// Every kind of value counts against the limits of a stream and of a map.

import { poolMap, poolStream } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { collect, openPool, range, watched } from "../fixtures/pools.ts";
import { Piscina, sharedInts, until } from "../support/index.js";

let pool: ReturnType<typeof openPool>;
beforeAll(() => {
  pool = openPool(Piscina);
});
afterAll(() => pool.destroy());

/** Gives the pool the time to run ahead, if nothing holds it back. */
async function letRun() {
  for (const _ of range(200)) await pool.run(0);
}

describe.each([
  "a slice of a Buffer",
  "a blob",
  "new shared memory",
  "a view of new shared memory",
  "a WebAssembly memory",
])("%s of 200 KB", (kind) => {
  test("holds back a producer", async () => {
    const flags = sharedInts(1);
    await using stream = poolStream(pool, { flags, kind }, { name: "floodWith" });
    await stream.next();
    await until(() => Atomics.load(flags, 0) >= 2);
    await letRun();
    expect(flags[0]).toBe(2);
  });

  test("holds back a map whose results or items it is", async () => {
    const source = watched(() => kind);
    let made = 0;
    async function* items() {
      for await (const heavy of poolMap(pool, source, { name: "makeHeavy" })) {
        made++;
        yield heavy;
      }
    }
    await using map = poolMap(pool, items());
    for (const _ of range(50)) await map.next();
    await letRun();
    expect(made).toBeLessThan(150);
    expect(source.read - made).toBeLessThan(150);
  });
});

test("one large shared table that goes with every item and result still lets batches form", async () => {
  const [table, before] = [sharedInts(1 << 22), pool.completed];
  const results = await collect(
    poolMap(
      pool,
      range(5000).map((at) => ({ table, at })),
    ),
  );
  expect(results.map(({ at }) => at)).toEqual(range(5000));
  expect(pool.completed - before).toBeLessThan(500);
});

test("each map has its own context, though they reuse memory and overlap", async () => {
  const contextsOf = async (context) =>
    (await collect(poolMap(pool, range(20), { name: "describe", context }))).map(
      (one) => one.context,
    );
  for (const round of range(20)) {
    const contexts = range(3).map((at) => `${round} ${at}`.padEnd(100 - at));
    expect(await Promise.all(contexts.map(contextsOf))).toEqual(
      contexts.map((context) => Array(20).fill(context)),
    );
  }
});

test("a thread unpacks each map's context once, though the maps take turns", async () => {
  const unpacks = range(6).map(async (at) => {
    const options = { name: "isNewContext", context: { at }, window: 1 };
    return (await collect(poolMap(pool, range(50), options))).filter(Boolean).length;
  });
  for (const count of await Promise.all(unpacks)) expect([1, 2]).toContain(count);
});

test("rows of one matrix each carry only their own bytes, there and back", async () => {
  const matrix = new Float64Array(800 * 100).map((_, at) => at);
  const rows = range(800).map((row) => matrix.subarray(100 * row, 100 * (row + 1)));
  const results = await collect(poolMap(pool, rows));
  expect(results).toEqual(rows);
  expect(new Set(results.map(({ buffer }) => buffer.byteLength))).toEqual(new Set([800]));
});

test("a thread keeps nothing for a stream that had a large value", async () => {
  const options = { name: "returnAll", capacity: 16 };
  await Promise.all(range(200).map(() => collect(poolStream(pool, ["a large value"], options))));
  const openPorts = await Promise.all(range(2).map(() => pool.run(0, { name: "countPorts" })));
  expect(Math.max(...openPorts)).toBeLessThan(10);
});
