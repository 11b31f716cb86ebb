// What a timed workload is.

import type { Team } from "./team.js";

/** Compares our median with another contender's. An `aim` is not required. */
export type Target = { against: string; aim?: boolean } & (
  | /** The least speed-up. */ { faster: number }
  | /** The most slow-down. */ { within: number }
);

export interface Workload {
  id: string;
  title: string;
  contenders: string[];
  threads: number;
  /** Returns the milliseconds of `count` operations, or a list of those of each. */
  sample(
    team: Team,
    contender: string,
    count: number,
    isWarmUp?: boolean,
  ): Promise<number | number[]>;
  targets: Target[];
  /** Operations in a sample. By default as many as last long enough. */
  count?: number;
  samples?: number;
  /** Operations that come first, so that every thread runs optimised code. */
  warmUp?: number;
  /** Whether each sample gets new threads. */
  isFresh?: boolean;
  /** Whether all threads share one core. */
  pinned?: boolean;
}
