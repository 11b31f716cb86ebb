// A job is a task of the pool that a function wrapped in `stage`, `reducer`, `producer` or `party`
// understands. This file holds what the caller and the worker agree on.

import { LAYOUT_VERSION } from "../../core/memory/layout.js";

/** The name of the function that a worker's export must be wrapped in. */
export type Wrapper = "stage" | "reducer" | "producer" | "party";

/** A change to the shape of a job, a reply or a monitor, or to a job's shared memory, needs a new number. */
export const JOB_VERSION = 2;

/** What `pool.run` is given. A wrapper of `run` may copy it, or add to it. */
export interface JobTask<Work> {
  /** The wrapper that the job is for, and the layout version that the job has, from `tagOf`. */
  readonly threadCompletionJob: string;
  readonly control: SharedArrayBuffer;
  /** Whether the pool may run other tasks on the job's thread at the same time. */
  readonly sharesThread: boolean;
  readonly work: Work;
}

export const tagOf = (wrapper: Wrapper): string => `${wrapper} ${LAYOUT_VERSION}.${JOB_VERSION}`;

/** Whether `message` is one with which `isJob` refuses a job. */
export const isRefusal = (message: string): boolean =>
  /^The worker (function is wrapped in|has another layout version)/.test(message);

/** Tells a job from a plain task. Throws if it is a job that this wrapper cannot run. */
export function isJob<Work>(task: unknown, wrapper: Wrapper): task is JobTask<Work> {
  const tag = (task as JobTask<Work> | undefined)?.threadCompletionJob;
  if (!tag) return false;
  if (tag === tagOf(wrapper)) return true;
  const [wanted] = String(tag).split(" ");
  throw new TypeError(
    wanted === wrapper
      ? "The worker has another layout version than its caller. Use one version of thread-completion in every thread"
      : `The worker function is wrapped in ${wrapper}(), but this call needs one that is wrapped in ${wanted}()`,
  );
}
