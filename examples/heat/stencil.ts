import { party } from "thread-completion/piscina";

export const SIZE = 192;
/** The plate has settled once no cell changes by this much in a step. */
export const TOLERANCE = 0.006;

/** Two grids in shared memory. Each step reads one and writes the other. */
export type Grids = [Float64Array, Float64Array];

/** The rows from `first` up to `end`, in one step. */
export interface Band {
  grids: Grids;
  first: number;
  end: number;
  step: number;
}

/** One step of heat diffusion over a band, from one grid into the other. Returns the largest change. */
export default function diffuse({ grids, first, end, step }: Band): number {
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
 * Runs every step for one party's rows, and returns how many there were. `team.max` waits for all the
 * parties, so none reads rows that a neighbour has yet to write, and all stop after the same step.
 */
export const settle = party((grids: Grids, team) => {
  // The top and the bottom row never change.
  const [from, to] = team.range(SIZE - 2);
  for (let step = 0; ; step++) {
    const change = team.max(diffuse({ grids, first: from + 1, end: to + 1, step }));
    if (change < TOLERANCE) return step + 1;
  }
});
