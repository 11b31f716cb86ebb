// The parties of a fanOut as a team: their shares, their sums, and how they fail.

import { Barrier } from "thread-completion";
import { fanOut, party, poolMap } from "thread-completion/piscina";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { openPool, ownPool, POOLS, range } from "../fixtures/pools.ts";
import { fixture, sharedInts, until } from "../support/index.js";
import { randomFrom } from "../support/random.js";

const filename = fixture("party-tasks.js");
const COMBINE = { sum: (a, b) => a + b, min: Math.min, max: Math.max };

/** What one thread gets if it goes through the parties' values in order. */
function sequentially(method, values) {
  const fold = (numbers) => numbers.reduce((total, one) => COMBINE[method](total, one));
  if (typeof values[0] === "number") return fold(values);
  return values[0].map((_, at) => fold(values.map((array) => array[at])));
}

const bitsOf = (result) =>
  Buffer.from((typeof result === "number" ? Float64Array.of(result) : result).buffer);

describe.each(POOLS)("on %s", (_, Pool) => {
  let pool: ReturnType<typeof openPool>;
  beforeAll(() => {
    pool = openPool(Pool, { filename, minThreads: 8, maxThreads: 8 });
  });
  afterAll(() => pool.destroy());

  const callEach = (...calls) => fanOut(pool, calls, { name: "callEach" });

  test.each(range(8).map((at) => at + 1))(
    "%i parties get the bits of a sequential sum, whoever is late",
    async (size) => {
      const random = randomFrom(size);
      // Numbers of many magnitudes, so that a sum in another order has other bits.
      const number = () => (random() - 0.5) * 10 ** (random() * 20);
      const lengths = [...Array(24).fill(-1), 0, 1, 3, 509, 510, 511, 1020, 5000, 5000, -1];
      if (size === 3) lengths.push(1_000_000);
      const rounds = lengths.map((length) => ({
        method: length > 5000 ? "sum" : ["sum", "sum", "min", "max"][Math.floor(random() * 4)],
        values: range(size).map(() =>
          length < 0 ? number() : new Float64Array(length).map(number),
        ),
      }));
      const inputs = range(size).map((index) => ({
        seed: size,
        calls: rounds.map(({ method, values }) => [method, values[index]]),
      }));
      const expected = rounds.map(({ method, values }) => bitsOf(sequentially(method, values)));
      for (const results of await fanOut(pool, inputs, { name: "withDelays" })) {
        const isSame = results.map((result, round) => bitsOf(result).equals(expected[round]));
        expect(isSame).toEqual(rounds.map(() => true));
      }
    },
  );

  test("min and max treat NaN and -0 as Math.min does", async () => {
    const callsOf = (...values) =>
      ["min", "max"].map((method) => [method, Float64Array.from(values)]);
    const [results] = await callEach(callsOf(1, Number.NaN, 0), callsOf(Number.NaN, 1, -0));
    expect(results.map((array) => [...array])).toEqual([
      [Number.NaN, Number.NaN, -0],
      [Number.NaN, Number.NaN, 0],
    ]);
  });

  test.each([0, 2, 9, 11, Number.MAX_SAFE_INTEGER])(
    "the shares of %i are even and cover all",
    async (length) => {
      const teams = await fanOut(pool, Array(3).fill(length), { name: "describe" });
      expect(teams.map(([index, size]) => [index, size])).toEqual(range(3).map((at) => [at, 3]));
      const shares = teams.map(([, , share]) => share);
      expect([...shares.map(([from]) => from), length]).toEqual([0, ...shares.map(([, to]) => to)]);
      const sizes = shares.map(([from, to]) => to - from);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
    },
  );

  test.each(range(8).map((at) => at + 1))(
    "%i parties gather values of very different sizes",
    async (size) => {
      const random = randomFrom(size);
      const kinds = [
        () => undefined,
        () => random(),
        () => new Map([["error", Object.assign(new RangeError("no"), { code: "E_NO" })]]),
        // These end just before, at and just after the end of a round.
        () => "x".repeat(4068 + 4 * Math.floor(random() * 3)),
        () => new BigInt64Array(3000).fill(-1n),
      ];
      const rounds = range(12).map(() =>
        range(size).map(() => kinds[Math.floor(random() * kinds.length)]()),
      );
      rounds[5][size - 1] = "é→".repeat(1_000_000);
      const inputs = range(size).map((index) => ({
        seed: size,
        calls: rounds.flatMap((values) => [
          ["gather", values[index]],
          ["sum", 1],
        ]),
      }));
      for (const results of await fanOut(pool, inputs, { name: "withDelays" }))
        expect(results).toEqual(rounds.flatMap((values) => [values, size]));
    },
  );

  test("an array in shared memory is refused and left alone, and so is gathering one", async () => {
    const shared = new Float64Array(new SharedArrayBuffer(8)).fill(1);
    for (const method of ["sum", "min", "max"]) {
      await expect(callEach([[method, shared]], [[method, shared]])).rejects.toThrow(
        `${method} overwrites its array, so that must not be in shared memory`,
      );
    }
    await expect(callEach([["gather", { shared }]])).rejects.toThrow(
      "gather cannot send value.shared",
    );
    expect(shared[0]).toBe(1);
  });

  test("a long array is summed whole after a longer one", async () => {
    const calls = [2000, 1000].map((length) => ["sum", new Float64Array(length).fill(1)]);
    const sums = [2000, 1000].map((length) => new Float64Array(length).fill(2));
    expect(await callEach(calls, calls)).toEqual([sums, sums]);
  });

  test("a wait that has timed out is not taken for a different call", async () => {
    const flag = sharedInts(1);
    expect(await fanOut(pool, [flag, flag], { name: "timeOut" })).toEqual(["timed-out", undefined]);
  });

  test("an error and a Buffer arrive whole and at their own size, in both directions", async () => {
    const error = Object.assign(new RangeError("no"), { code: "E_NO" });
    const input = { error, bytes: Buffer.alloc(1 << 20, "a").subarray(0, 10) };
    expect(await fanOut(pool, [input], { name: "inspect" })).toEqual([
      ["E_NO", "a".repeat(10), true],
    ]);
    const [result] = await fanOut(pool, [input], { name: "echo" });
    expect(result).toStrictEqual(input);
    expect([result.error.code, result.bytes.buffer.byteLength < 100_000]).toEqual(["E_NO", true]);
  });

  test("an input that is moved keeps its errors and Buffers too", async () => {
    const bytes = Buffer.from(new TextEncoder().encode("moved").buffer);
    const input = { error: Object.assign(new Error("no"), { code: "E_NO" }), bytes };
    const options = { name: "inspect", transferList: () => [bytes.buffer] };
    expect([await fanOut(pool, [input], options), bytes.length]).toEqual([
      [["E_NO", "moved", true]],
      0,
    ]);
  });

  test("wait takes a barrier's options", async () => {
    const actions = sharedInts(1);
    const results = await fanOut(pool, Array(3).fill({ actions }), { name: "act" });
    expect([results, actions[0]]).toEqual([["ok", "ok", "ok"], 1]);
    await expect(fanOut(pool, Array(2).fill({ nests: true }), { name: "act" })).rejects.toThrow(
      "An action cannot wait for the team",
    );
  });

  test("a party that passes a bad argument gets an error, and stays in step", async () => {
    const [first, second] = await fanOut(pool, [0, 0], { name: "recover" });
    expect(second).toEqual([3, 1, []]);
    expect(first).toEqual([
      3,
      1,
      [
        expect.stringContaining('Unknown option "timeuot"'),
        "sum needs a number or a Float64Array; got Array",
        expect.stringContaining("length must be an integer"),
      ],
    ]);
  });

  test.each([
    [["sum", 1], ["max", 1], "sum(a number), and party 2 called max(a number)"],
    [["gather", "x".repeat(9000)], ["sum", 1], "gather(), and party 2 called sum(a number)"],
    [["wait"], ["sum", 1], "wait(), and party 2 called sum(a number)"],
    [
      ["min", 1],
      ["min", new Float64Array(1)],
      "min(a number), and party 2 called min(a Float64Array of length 1)",
    ],
    [
      ["sum", new Float64Array(1020)],
      ["sum", new Float64Array(1021)],
      "sum(a Float64Array of length 1020), and party 2 called sum(a Float64Array of length 1021)",
    ],
  ])(
    "different calls reject it, even if the parties catch the error (%#)",
    async (usual, odd, both) => {
      const inputs = [usual, usual, odd].map((call) => [["sum", 1], call, ["wait"]]);
      for (const name of ["callEach", "swallow"])
        await expect(fanOut(pool, inputs, { name })).rejects.toThrow(`party 0 called ${both}`);
    },
  );

  test.each([
    ["throw", { name: "RangeError", message: "no", code: "E_NO", cause: "why", row: { id: 7 } }],
    [
      "return",
      { code: "ERR_COMPLETION_FAILED", message: expect.stringContaining("task 1 returned") },
    ],
    ["exit", { message: "worker exited with code: 3" }],
    ["hang", { message: "worker exited with code: 1" }],
  ])(
    "a party that ends by %s inside a sum is the cause, and nobody gets part of it",
    async (how, cause) => {
      const [own, verdicts] = [
        ownPool(Pool, { filename, minThreads: 3, maxThreads: 3 }),
        sharedInts(3),
      ];
      const threadIds = sharedInts(3);
      const ended = fanOut(own, Array(3).fill({ how, verdicts, threadIds }), {
        name: "leave",
      }).catch((error) => error);
      if (how === "hang") {
        await until(() => Atomics.load(verdicts, 1) === 1);
        await own.threads.find(({ threadId }) => threadId === threadIds[1]).terminate();
      }
      expect(await ended).toMatchObject(cause);
      expect([verdicts[0], verdicts[2]]).toEqual([1, 1]);
      expect(await fanOut(own, [1, 2, 3])).toEqual([6, 6, 6]);
    },
  );

  test("pool.run is told to use fanOut", async () => {
    const byHand = { input: 1, index: 0, parties: 1, barrier: new Barrier(1).handle };
    for (const task of [undefined, 1, { input: 1 }, byHand])
      await expect(pool.run(task)).rejects.toThrow("must be run by fanOut");
    await expect(poolMap(pool, [1]).next()).rejects.toThrow(/wrapped in party.*wrapped in stage/);
    expect(() => party("sum")).toThrow("party needs a function");
  });
});
