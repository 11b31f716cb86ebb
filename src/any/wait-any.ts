// One wait in each source's queue. They are all on this thread, so the first to end can stop the
// others from taking before any of them looks again.

import type { Channel } from "../channel/channel.js";
import type { Completion, CompletionHandle } from "../completion/completion.js";
import { counterRule } from "../completion/counter.js";
import { countdownRule } from "../latch/countdown.js";
import type { Latch, LatchHandle } from "../latch/latch.js";
import { attachRegion } from "../object/attach.js";
import { show } from "../object/input.js";
import { settling } from "../object/outcome.js";
import { OWN } from "../object/shared.js";
import { type AsyncWaitOptions, configure } from "../object/wait-options.js";
import { runAsync } from "../wait/async.js";
import { catchUp } from "../wait/lane.js";
import { type Claim, END, type Outcome } from "../wait/rule.js";
import { Wait } from "../wait/wait.js";

type Source = Completion | CompletionHandle | Latch | LatchHandle | Channel<unknown>;

/** Options for `waitAnyAsync`. */
export type WaitAnyOptions = Pick<AsyncWaitOptions, "timeout" | "signal" | "ref">;

/** A source that had its event. */
interface Ready<Index, Value> {
  /** How the wait ended. */
  status: "ok";
  /** The source's place in the list. */
  index: Index;
  /** The message, if the source is a channel. */
  value: Value;
}

/** A channel that is closed and empty. */
interface Closed<Index> {
  /** How the wait ended. */
  status: "closed";
  /** The source's place in the list. */
  index: Index;
}

interface TimedOut {
  /** How the wait ended. */
  status: "timed-out";
}

type ResultOf<One, Index> =
  One extends Channel<infer Value> ? Ready<Index, Value> | Closed<Index> : Ready<Index, undefined>;

/** What `waitAnyAsync` can give, by the types of its sources and its `timeout`. */
export type WaitAnyResult<Sources extends readonly Source[] = Source[], Timeout = number> =
  | {
      [Key in keyof Sources]: ResultOf<
        Sources[Key],
        Key extends `${infer Index extends number}` ? Index : number
      >;
    }[number]
  | (Timeout extends undefined ? never : TimedOut);

const KEYS = ["timeout", "signal", "ref"];

/** The places that ended waits have yet to leave. */
export const leaving = { aborts: [] as (() => void)[], isUnderWay: false };

function leaveAll(): void {
  leaving.isUnderWay = true;
  while (leaving.aborts.length > 0) leaving.aborts.pop()?.();
  leaving.isUnderWay = false;
}

/** Leaving one queue may end further waits, which must not nest one call deeper each. */
function leave(aborts: (() => void)[]): void {
  for (const abort of aborts) leaving.aborts.push(abort);
  // In case the loop that is under way is cut short.
  if (leaving.isUnderWay) Promise.resolve().then(leaveAll);
  else leaveAll();
}

function waitOn(source: unknown, index: number): Wait {
  const own = (source as Completion | undefined)?.[OWN]?.();
  const { kind } = Object(Object(source).handle ?? source);
  if (own && kind !== "Barrier") return new (own.constructor as typeof Wait)(own.region, own.rule);
  if (kind === "Completion" || kind === "Latch") {
    return new Wait(attachRegion(source, kind), kind === "Latch" ? countdownRule : counterRule);
  }
  // Attaching to a channel here would put its code into every program that calls this.
  const got = kind === "Channel" ? "a handle; use Channel.from()" : (kind ?? show(source));
  throw new TypeError(`sources[${index}] must be a Completion, a Latch or a Channel; got ${got}`);
}

/**
 * Waits on several completions, latches and channels, with a place in the queue of each, and takes
 * from exactly one. Of those that are ready at the call, the first in the list wins. A source that
 * has failed rejects it, and so does every other error.
 */
export function waitAnyAsync<const Sources extends readonly Source[], Timeout = undefined>(
  sources: Sources,
  options?: WaitAnyOptions & { timeout?: Timeout | undefined },
): Promise<WaitAnyResult<Sources, Timeout>> {
  return new Promise((resolve, reject) => {
    if (!Array.isArray(sources) || sources.length === 0) {
      throw new TypeError(`sources must be an array that is not empty; got ${show(sources)}`);
    }
    const waits = Array.from(sources, waitOn);
    for (const wait of waits) configure(wait, options, true, KEYS);
    const signal = options?.signal;
    if (signal?.aborted) throw signal.reason;

    const aborts: (() => void)[] = [];
    let isOver = false;
    let running = waits.length;

    function end(wait: Wait, index: number, outcome: Outcome): void {
      // Something may yet be due to the others, whose time runs out a moment later.
      if (isOver || (outcome === "timed-out" && --running > 0)) return;
      isOver = true;
      for (const other of waits) other.takes = false;
      const { value } = wait as Claim;
      const deliver = (status: Outcome): void => {
        const ready = value === END ? { status: "closed", index } : { status, index, value };
        resolve((status === "ok" ? ready : { status }) as never);
      };
      // First, since leaving the other queues may settle later waits.
      settling(wait, signal, deliver, reject)(outcome);
      leave(aborts);
    }

    // A source that is ready saves queueing at those before it.
    for (const [index, wait] of waits.entries()) {
      catchUp(wait.region);
      const outcome = wait.start();
      if (outcome === "ok" || outcome === "failed") return end(wait, index, outcome);
    }
    for (const [index, wait] of waits.entries()) {
      const abort = runAsync(wait, signal, (outcome) => end(wait, index, outcome));
      if (isOver) return abort?.();
      if (abort) aborts.push(abort);
    }
  });
}
