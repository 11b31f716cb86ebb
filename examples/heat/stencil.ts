import { Barrier } from "thread-completion";
import type { FanOutTask } from "thread-completion/piscina";

export const SIZE = 192;
/** The plate has settled once no cell changes by this much in a step. */
export const TOLERANCE = 0.006;

/** The shared state of one run. */
export interface Plate {
  grids: [Float64Array, Float64Array];
  /** The largest change of the latest step, by band. */
  changes: Float64Array;
  /** One word, which is 1 once the plate has settled. */
  settled: Int32Array;
}

/** The rows from `first` to `end`. */
export interface Band extends Plate {
  first: number;
  end: number;
}

/** One step of heat diffusion over a band, from one grid into the other. Returns the largest change. */
export default function diffuse({ grids, first, end, step }: Band & { step: number }): number {
  const [from, to] = step % 2 ? [grids[1], grids[0]] : grids;
  let change = 0;
  for (let row = first; row < end; row++) {
    for (let cell = row * SIZE + 1; cell < (row + 1) * SIZE - 1; cell++) {
      const across = (from[cell - 1] as number) + (from[cell + 1] as number);
      const heat = (across + (from[cell - SIZE] as number) + (from[cell + SIZE] as number)) / 4;
      const rise = heat - (from[cell] as number);
      if (rise > change) change = rise;
      to[cell] = heat;
    }
  }
  return change;
}

/**
 * Every step for one band; returns how many there were. The barrier keeps it from reading rows that a
 * neighbour has yet to write, and its action decides for all bands at once whether to go on.
 */
export function diffuseInStep({ input: band, index, barrier }: FanOutTask<Band>): number {
  const stepDone = Barrier.from(barrier);
  const { changes, settled } = band;
  const action = (): void => {
    if (Math.max(...changes) < TOLERANCE) settled[0] = 1;
  };
  let step = 0;
  for (; !settled[0]; step++) {
    changes[index] = diffuse({ ...band, step });
    stepDone.wait({ action });
  }
  return step;
}
