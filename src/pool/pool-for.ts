import type { Pool } from "./pool.js";
import type { PRODUCES } from "./stream/producer.js";

/**
 * A pool as it looks to one export of its worker's file. A pool's own type parameters describe a single
 * function, so keep the pool untyped, and give it this type once for each export:
 * `const parsing: PoolFor<typeof worker.parse> = pool`.
 */
export type PoolFor<Export> = typeof PRODUCES extends keyof Export
  ? NonNullable<Export[typeof PRODUCES & keyof Export]>
  : Export extends (task: infer Task) => infer Result
    ? Pool<Task, Awaited<Result>>
    : never;
