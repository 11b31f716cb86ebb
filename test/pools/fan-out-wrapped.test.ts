// Pools that their users have subclassed or wrapped, as for tracing and deadlines.

import { Completion } from "thread-completion";
import { fanOut } from "thread-completion/piscina";
import { Tinypool } from "tinypool";
import { describe, expect, onTestFinished, test } from "vitest";
import { expectUsable, group, indexes, occupy } from "../support/groups.ts";
import { createPool, fixture, Piscina, sharedInts, until } from "../support/index.js";

/** See `createPool`. */
const execArgv = process.features.require_module ? ["--no-experimental-require-module"] : [];

function create(Pool, options) {
  const pool = new Pool({ filename: fixture("tasks.js"), execArgv, ...options });
  onTestFinished(() => pool.destroy());
  return pool;
}

describe.each([
  ["Piscina", Piscina],
  ["Tinypool", Tinypool],
])("on %s", (_, Base) => {
  test("a subclass's destroy gets its arguments", async () => {
    const reasons = [];
    class Pool extends Base {
      destroy(...args) {
        reasons.push(args);
        return super.destroy();
      }
    }
    const pool = create(Pool, { minThreads: 1, maxThreads: 1 });
    await expectUsable(pool);
    await pool.destroy("deploy", 2);
    expect(reasons).toEqual([["deploy", 2]]);
  });

  test("maxThreads: undefined runs what fits minThreads, and names the option otherwise", async () => {
    const pool = create(Base, { minThreads: 2, maxThreads: undefined });
    expect(await fanOut(pool, group(2, { rounds: 2 }))).toEqual([0, 1]);
    await expect(fanOut(pool, indexes(5000))).rejects.toThrow(/maxThreads is/);
  });

  test("minThreads: undefined stays so while a lost thread is replaced", async () => {
    const pool = create(Base, { minThreads: undefined, maxThreads: 2 });
    const { minThreads } = pool.options;
    expect(await runBesideLostThread(pool)).toEqual([0, 1]);
    expect(pool.options.minThreads).toBe(minThreads);
  });
});

/** Runs a group of two, whose second party is queued behind a task that then loses its thread. */
async function runBesideLostThread(pool) {
  const controller = new AbortController();
  const { task } = await occupy(pool, new Completion(), { signal: controller.signal });
  const progress = sharedInts(2);
  const call = fanOut(pool, group(2, { rounds: 2, progress }));
  await until(() => progress.includes(1));
  controller.abort();
  await expect(task).rejects.toThrow(/aborted/);
  return call;
}

test("a subclass's close gets its arguments, though it is put off", async () => {
  class Pool extends Piscina {
    async close(...args) {
      await super.close();
      return args;
    }
  }
  const pool = create(Pool, { minThreads: 1, maxThreads: 1 });
  const both = await Promise.all([fanOut(pool, [{ rounds: 1 }]), pool.close({}, "deploy")]);
  expect(both).toEqual([[0], [{}, "deploy"]]);
});

test("a wrapper that is put on close during a call stays, and works", async () => {
  const pool = createPool({ minThreads: 1, maxThreads: 1 });
  const call = fanOut(pool, [{ rounds: 1 }]);
  const { close } = pool;
  pool.close = () => close.call(pool).then(() => "traced");
  await call;
  expect([await pool.close(), pool.threads]).toEqual(["traced", []]);
});
