// Rounds in which every task of a pool must finish before any goes on. This file is also their module.

import { Piscina } from "piscina";
import { Barrier } from "thread-completion";
import { type FanOutTask, fanOut } from "thread-completion/piscina";
import { expectSame, OURS, type Row, type Run, timed } from "../row.js";

type Input = { steps: Int32Array; rounds: number };

export const oneStep = ({ steps }: Input): number => Atomics.add(steps, 0, 1);

export function allSteps({ input, barrier }: FanOutTask<Input>): void {
  const stepDone = Barrier.from(barrier);
  for (let round = 0; round < input.rounds; round++) {
    oneStep(input);
    stepDone.wait();
  }
}

function row(parties: number): Row {
  function running(run: (pool: Piscina, inputs: Input[], rounds: number) => Promise<unknown>): Run {
    const pool = new Piscina({
      filename: import.meta.url,
      minThreads: parties,
      maxThreads: parties,
    });
    return async (rounds) => {
      const steps = new Int32Array(new SharedArrayBuffer(4));
      const ms = await timed(() => run(pool, Array(parties).fill({ steps, rounds }), rounds));
      expectSame(steps[0], parties * rounds);
      return ms;
    };
  }
  return {
    id: `barrier-${parties}`,
    title: `A round of ${parties} tasks in a pool`,
    contenders: {
      [OURS]: () => running((pool, inputs) => fanOut(pool, inputs, { name: "allSteps" })),
      "Promise.all each round": () =>
        running(async (pool, inputs, rounds) => {
          for (let round = 0; round < rounds; round++) {
            await Promise.all(inputs.map((input) => pool.run(input, { name: "oneStep" })));
          }
        }),
    },
    least: 256,
    isCharted: parties === 2,
  };
}

export const rows = [row(2), row(8)];
