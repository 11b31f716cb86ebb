// Threads that look up a million records. This file is also their module.

import { workerData } from "node:worker_threads";
import { SharedTable, SharedValue } from "thread-completion";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";
import { startThread, type Thread } from "../team.js";

const RECORDS = 1_000_000;
const KEYS = 100_000;

type Item = { price: number; name: string; inStock: boolean };

function* records(): Generator<[string, Item]> {
  for (let n = 0; n < RECORDS; n++)
    yield [`sku-${n}`, { price: n % 1000, name: `Item ${n}`, inStock: n % 3 > 0 }];
}

/** Each loads the records, and returns what a thread gets as its `workerData`. */
const LOADERS: Record<string, () => unknown> = {
  [OURS]() {
    const table = new SharedTable<string, Item>();
    table.load(records());
    return table.handle;
  },
  "a Map in a SharedValue"() {
    const value = new SharedValue();
    value.set(new Map(records()));
    return value.handle;
  },
  "a Map in workerData": () => new Map(records()),
};

let find: (key: string) => Item | undefined;
let keys: string[] | undefined;

export function lookUpFirst(): void {
  const { data } = workerData;
  if (data.kind === "SharedValue") {
    const value = SharedValue.from<Map<string, Item>>(data);
    find = (key) => value.get().get(key);
  } else {
    const table = data instanceof Map ? data : SharedTable.from<string, Item>(data);
    find = (key) => table.get(key);
  }
  expectSame(find("sku-7")?.price, 7);
}

/** The keys are spread over the whole table, and are flat strings, as those of a request are. */
export function lookUp(count: number): Promise<number> {
  keys ??= Array.from({ length: KEYS }, (_, n) => JSON.parse(`"sku-${(n * 7919) % RECORDS}"`));
  const all = keys;
  return timed(() => {
    for (let n = 0; n < count; n++)
      expectSame(find(all[n % KEYS] as string)?.price, ((n % KEYS) * 7919) % 1000);
  });
}

/** Starting is timed with the first lookup, because that is when `workerData` is copied. */
async function startReader(data: unknown): Promise<Thread> {
  const thread = await startThread(import.meta.url, data);
  await thread.run(lookUpFirst);
  return thread;
}

const forEach = (setUp: (load: () => unknown) => Run | Promise<Run>): Row["contenders"] =>
  Object.fromEntries(Object.entries(LOADERS).map(([name, load]) => [name, () => setUp(load)]));

export const rows: Row[] = [
  {
    id: "table-load",
    title: "Loading a million records",
    contenders: forEach((load) => () => timed(load)),
    cold: 1,
    samples: 3,
  },
  {
    id: "table-first",
    title: "Four threads start, and each makes its first lookup in a million records",
    contenders: forEach((load) => {
      const data = load();
      return () => timed(() => Promise.all(Array.from({ length: 4 }, () => startReader(data))));
    }),
    cold: 1,
    samples: 1,
    showsMemory: true,
  },
  {
    id: "table-get",
    title: "A later lookup in a million records",
    contenders: forEach(async (load) => {
      const thread = await startReader(load());
      return (count) => thread.run(lookUp, count);
    }),
    least: KEYS,
  },
];
