// The errors with which a job can end, other than those that the user's function throws.

import { textOf } from "../../core/object/reason.js";
import { isCancellation } from "../workarounds/pool-state.js";
import { isRefusal, type Wrapper } from "./protocol.js";
import type { Destination } from "./submission.js";

/** What a pool says if the worker's file is missing, or was never named. */
const NO_FILE = /^(Cannot find (module|package)|filename must be provided)/;

export const notWrapped = (wrapper: Wrapper): string =>
  `The worker function must be wrapped in ${wrapper}()`;

/** Piscina rejects a task that comes after `close`, or during `destroy`, as if its caller had aborted it. */
export const isClosing = (error: unknown): boolean =>
  Object(error).cause === "queue is being terminated";

export const closedError = (): Error =>
  new Error("The pool is being closed or destroyed, and takes no task");

export const noReplyError = (): Error =>
  new Error("The pool's run() has dropped the task's result");

/** `cause` is the error with which the pool's latest thread died, or with which it refuses tasks. */
export function noThreadsError(cause: unknown): Error {
  if (isClosing(cause)) return closedError();
  const message =
    "The pool starts no thread for the task: its queue is full, or its worker file cannot load";
  if (cause === undefined) return new Error(message);
  return new Error(`${message}. Its last error was: ${textOf(cause)}`, { cause });
}

/** A worker throws this for a fault that is not one item's own. Its `cause` ends the map. */
export class Fatal {
  readonly cause: unknown;

  constructor(cause: unknown) {
    this.cause = cause;
  }
}

export const timeoutError = (ms: number): Error =>
  Object.assign(new Error(`The item has not finished within the itemTimeout of ${ms} ms`), {
    code: "ERR_ITEM_TIMEOUT",
  });

/** Says why the pool has rejected a job that never started. */
export function explainNoStart(
  cause: unknown,
  { wrapper, name }: Destination,
  isCrash: boolean,
): unknown {
  const reason = textOf(cause);
  const explain = (message: string): Error => new Error(message, { cause });
  if (isCrash) return explain(`A thread died before it could start the task: ${reason}`);
  if (isCancellation(cause)) return cause;
  if (isRefusal(reason)) return new TypeError(reason);
  if (reason.startsWith("No handler function")) {
    const what =
      name === undefined ? "no default function, so pass a name" : `no function named "${name}"`;
    return explain(`The worker's file exports ${what}. The pool says: ${reason}`);
  }
  if (NO_FILE.test(reason)) return explain(`The worker's file cannot load: ${reason}`);
  // A pool reports a file that throws as it loads just as it does a bare function that throws on a job.
  return explain(
    `The task failed before it started: ${reason}. ${notWrapped(wrapper)}, and its file must load`,
  );
}
