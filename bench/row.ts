// A row is one job, done by several contenders.

export const OURS = "thread-completion";

/** Does the job `count` times, and returns how many milliseconds that took. */
export type Run = (count: number) => number | Promise<number>;

export interface Row {
  id: string;
  title: string;
  /** Each sets itself up, in a process of its own. The first alternative is the one that a user would pick. */
  contenders: Record<string, () => Run | Promise<Run>>;
  /** Makes it a cold row: each sample is this many operations in a new process, with no warm-up. */
  cold?: number;
  /** Shows the time of a cold sample as a whole, and not for one operation. */
  isWholeJob?: boolean;
  /** The fewest operations that make a sample. */
  least?: number;
  /** How many samples to take of a slow row, unless the command line says. */
  samples?: number;
  isOnOneCore?: boolean;
  /** Runs another process beside it, which keeps one core busy. */
  hasBusyCore?: boolean;
  showsMemory?: boolean;
  /** Also shows the main thread's own processor time. */
  showsBusyTime?: boolean;
  isCharted?: boolean;
}

export async function timed(body: () => unknown): Promise<number> {
  const start = performance.now();
  await body();
  return performance.now() - start;
}

/** Keeps a contender from winning by a wrong result. */
export function expectSame(actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Expected ${expected}; got ${actual}`);
}
