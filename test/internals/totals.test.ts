// When the totals of a reduction are merged.

import { expect, test } from "vitest";
import { NO_VALUE } from "../../src/pool/iterator.ts";
import { openParcel, packParcel, seal } from "../../src/pool/parcel.ts";
import { Totals } from "../../src/pool/reduce/totals.ts";

const packed = (value) => seal(packParcel(value, ""));

/** Reduces 1,000 totals, and says how many elements all the merges have had to clone. */
async function reduce(merge, deaths = []) {
  const work = { cloned: 0, mostAtOnce: 0 };
  let [made, next] = [0, NO_VALUE];
  const map = {
    threads: 2,
    async wait() {
      next = packed(Array(100).fill(made));
      return made++ < 1000;
    },
    poll() {
      const total = next;
      next = NO_VALUE;
      return total;
    },
    async runChore({ totals }) {
      if (deaths.length > 0) return { error: new Error(deaths.pop()), isThreadLost: true };
      const lists = totals.map(openParcel);
      work.cloned += lists.flat().length;
      work.mostAtOnce = Math.max(work.mostAtOnce, lists.length);
      return { reply: { total: packed(merge(lists)) } };
    },
  };
  const totals = new Totals(map, false);
  await totals.wait();
  return { ...work, total: totals.poll() };
}

test("a total that keeps growing is cloned only a few times over, and stays in order", async () => {
  const { cloned, total } = await reduce((lists) => lists.flat());
  expect(total).toEqual(Array.from({ length: 100_000 }, (_, at) => Math.floor(at / 100)));
  expect(cloned).toBeLessThan(4 * 100_000);
});

test("of totals that do not grow, only a few are kept at once", async () => {
  expect((await reduce(([first]) => first)).mostAtOnce).toBe(5);
});

test("without onError, a merge is done again if its thread was terminated, but not if it threw", async () => {
  const { total } = await reduce((lists) => lists.flat(), ["worker exited with code: 1"]);
  expect(total).toHaveLength(100_000);
  await expect(reduce((lists) => lists.flat(), ["crashed"])).rejects.toThrow("crashed");
});
