import { Barrier } from "thread-completion";

/** One step of heat diffusion over rows `first` to `end`, from one grid into the other. */
export function diffuse({ grids, size, first, end, step }) {
  const [from, to] = [grids[step % 2], grids[(step + 1) % 2]];
  for (let row = first; row < end; row++) {
    for (let cell = row * size + 1; cell < (row + 1) * size - 1; cell++) {
      to[cell] = (from[cell - 1] + from[cell + 1] + from[cell - size] + from[cell + size]) / 4;
    }
  }
}

/** Every step for one band. The barrier keeps it from reading rows that a neighbour has yet to write. */
export function diffuseInStep({ input: band, barrier: handle }) {
  const stepDone = Barrier.from(handle);
  for (let step = 0; step < band.steps; step++) {
    diffuse({ ...band, step });
    stepDone.wait();
  }
}

export default diffuse;
