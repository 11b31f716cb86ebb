// Pool tasks that need the result of a setup: a dictionary of 10,000 words. This file is also their module.

import { Piscina } from "piscina";
import { SharedValue } from "thread-completion";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

type Dictionary = Map<string, number>;
type Task = { word: string; dictionary?: Dictionary };

const load = async (): Promise<Dictionary> =>
  new Map(Array.from({ length: 10_000 }, (_, index) => [`word ${index}`, index]));

let setup: SharedValue<Dictionary> | undefined;

export function fromGate({ word }: Task): number | undefined {
  setup ??= SharedValue.from(Piscina.workerData);
  return setup.get().get(word);
}
export const fromTask = ({ word, dictionary }: Task) => dictionary?.get(word);
export const fromWorkerData = ({ word }: Task) => Piscina.workerData.get(word);

function running(name: string, workerData: unknown, dictionary?: Dictionary): Run {
  const pool = new Piscina({
    filename: import.meta.url,
    name,
    workerData,
    minThreads: 2,
    maxThreads: 2,
  });
  return (count) =>
    timed(async () => {
      const tasks = Array.from({ length: count }, () => pool.run({ word: "word 7", dictionary }));
      for (const result of await Promise.all(tasks)) expectSame(result, 7);
    });
}

function repeating(read: () => number): Run {
  return (count) =>
    timed(() => {
      let sum = 0;
      for (let index = 0; index < count; index++) sum += read();
      expectSame(sum, count);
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
      "cloned into each task": async () => running("fromTask", undefined, await load()),
      "workerData, after setup": async () => running("fromWorkerData", await load()),
    },
    least: 16,
    isCharted: true,
  },
  {
    id: "gate-get",
    title: "A repeated get",
    contenders: {
      [OURS]() {
        const gate = new SharedValue<number>();
        gate.set(1);
        return repeating(() => gate.get());
      },
      "one atomic load"() {
        const word = new Int32Array(new SharedArrayBuffer(4)).fill(1);
        return repeating(() => Atomics.load(word, 0));
      },
    },
  },
  copying(10),
  copying(100),
];
