// Pool tasks that need the result of a setup: a dictionary of 10,000 words. This file is also their module.

import { Piscina } from "piscina";
import { SharedValue } from "thread-completion";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

type Dictionary = Map<string, number>;
type Task = { word: string };

const load = async (): Promise<Dictionary> =>
  new Map(Array.from({ length: 10_000 }, (_, index) => [`word ${index}`, index]));

let setup: SharedValue<Dictionary> | undefined;

export function fromGate({ word }: Task): number | undefined {
  setup ??= SharedValue.from(Piscina.workerData);
  return setup.get().get(word);
}
export const fromWorkerData = ({ word }: Task) => Piscina.workerData.get(word);

function running(name: string, workerData: unknown): Run {
  const pool = new Piscina({
    filename: import.meta.url,
    name,
    workerData,
    minThreads: 2,
    maxThreads: 2,
  });
  return (count) =>
    timed(async () => {
      const tasks = Array.from({ length: count }, () => pool.run({ word: "word 7" }));
      for (const result of await Promise.all(tasks)) expectSame(result, 7);
    });
}

function copying(megabytes: number): Row {
  const create = () => new Uint8Array(megabytes * 1e6).fill(1);
  const once =
    (copy: (bytes: Uint8Array) => Uint8Array, bytes = create()): Run =>
    () =>
      timed(() => expectSame(copy(bytes).at(-1), 1));
  function throughGate(bytes: Uint8Array): Uint8Array {
    const value = new SharedValue<Uint8Array>();
    value.set(bytes);
    return value.get();
  }
  return {
    id: `gate-${megabytes}mb`,
    title: `set and the first get of ${megabytes} MB`,
    contenders: { [OURS]: () => once(throughGate), structuredClone: () => once(structuredClone) },
    cold: 1,
  };
}

export const rows: Row[] = [
  {
    id: "gate",
    title: "A pool task that needs a dictionary from the setup",
    contenders: {
      async [OURS]() {
        const gate = new SharedValue<Dictionary>();
        const run = running("fromGate", gate.handle);
        await gate.follow(load());
        return run;
      },
      "workerData, after setup": async () => running("fromWorkerData", await load()),
    },
    least: 16,
    isCharted: true,
  },
  copying(100),
];
