// A job is a task of the pool that only a function wrapped in `stage` or `producer` understands. This
// file holds what the caller and the worker agree on.

import { LAYOUT_VERSION } from "../../core/memory/layout.js";

/** The name of the function that a worker's export must be wrapped in. */
export type Wrapper = "stage" | "producer";

/** A change to the shape of a job or a reply, or to the words in control.ts, needs a new number. */
const JOB_VERSION = 1;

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

export const VERSION_MISMATCH =
  "The worker has another layout version than its caller. Use one version of thread-completion in every thread";

/** What a worker says of its function when it refuses a job that is meant for another wrapper. */
export const wrappedIn = (wrapper: Wrapper | "party"): string => `It is wrapped in ${wrapper}()`;

/** Tells a job from a plain task. Throws if it is a job that this wrapper cannot run. */
export function isJob<Work>(task: unknown, wrapper: Wrapper): task is JobTask<Work> {
  const tag = (task as JobTask<Work> | undefined)?.threadCompletionJob;
  if (!tag) return false;
  if (tag === tagOf(wrapper)) return true;
  const isForOther = String(tag).split(" ")[0] !== wrapper;
  throw new TypeError(isForOther ? wrappedIn(wrapper) : VERSION_MISMATCH);
}
