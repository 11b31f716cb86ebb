// An option that is given as `undefined` replaces a pool's default, and every comparison with it is
// then false. Without `minThreads` a pool starts with no thread, and without `maxThreads` it adds none.

import type { AnyPool } from "../pool.js";

export const minThreadsOf = ({ options }: AnyPool): number => options.minThreads ?? 0;

export const maxThreadsOf = (pool: AnyPool): number =>
  pool.options.maxThreads ?? Math.ceil(minThreadsOf(pool));
