// The errors with which a job can end, other than those that the user's function throws.

import { textOf } from "../../core/object/reason.js";
import { isCrash } from "../workarounds/exits.js";
import { isCancellation } from "../workarounds/pool-state.js";
import { VERSION_MISMATCH, type Wrapper, wrappedIn } from "./protocol.js";
import type { Destination } from "./submission.js";

/** What a pool says if the worker's file is missing, or was never named. */
const NO_FILE = /^(Cannot find (module|package)|filename must be provided)/;

export const notWrapped = (wrapper: Wrapper): string =>
  `The worker function must be wrapped in ${wrapper}()`;

/** `cause` is the error with which the pool's latest thread died, if one has. */
export function noThreadsError(cause: unknown): Error {
  const message =
    "The pool has no threads: it was closed or destroyed, or its worker file cannot load";
  if (cause === undefined) return new Error(message);
  return new Error(`${message}. Its last thread ended with: ${textOf(cause)}`, { cause });
}

export const timeoutError = (ms: number): Error =>
  Object.assign(new Error(`The item has not finished within the itemTimeout of ${ms} ms`), {
    code: "ERR_ITEM_TIMEOUT",
  });

/** Says why the pool has rejected a job that never started. */
export function explainNoStart(cause: unknown, { pool, wrapper, name }: Destination): unknown {
  const reason = textOf(cause);
  const explain = (message: string): Error => new Error(message, { cause });
  if (isCrash(pool, cause))
    return explain(`A thread died before it could start the task: ${reason}`);
  if (isCancellation(cause)) return cause;
  // A worker whose jobs had no version yet takes ours for a job of the other wrapper.
  if (reason === VERSION_MISMATCH || reason === wrappedIn(wrapper)) {
    return new TypeError(VERSION_MISMATCH);
  }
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
