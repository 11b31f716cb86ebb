// `waitAnyAsync` puts one async wait in each source's queue. The waits are all on this thread, so
// the first to end can stop the others from taking before any of them polls again.

import { GATES, type HandleSource } from "../core/memory/handle.js";
import { attachGate, attachRegion } from "../core/object/attach.js";
import { show } from "../core/object/input.js";
import { Link } from "../core/object/link.js";
import { report } from "../core/object/outcome.js";
import { LINK } from "../core/object/shared.js";
import { type AsyncWaitOptions, settingsOf } from "../core/object/wait-options.js";
import { runAsync } from "../core/wait/async.js";
import { context } from "../core/wait/context.js";
import type { Outcome } from "../core/wait/rule.js";
import type { Wait } from "../core/wait/wait.js";
import { initHost } from "../host/atomics.js";
import type { Channel } from "./channel/channel.js";
import { END } from "./channel/end.js";
import type { Completion, CompletionHandle } from "./completion/completion.js";
import { Counter } from "./completion/counter.js";
import { COMPLETION } from "./completion/memory.js";
import { Countdown } from "./latch/countdown.js";
import type { Latch, LatchHandle } from "./latch/latch.js";
import type { SharedTableHandle } from "./table/table.js";
import type { SharedValueHandle } from "./value/value.js";

type Source =
  | Completion
  | CompletionHandle
  | Latch
  | LatchHandle
  | Channel<unknown>
  | HandleSource<SharedValueHandle>
  | HandleSource<SharedTableHandle>;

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

function leaveAll(): void {
  const { leaving } = context();
  leaving.isUnderWay = true;
  while (leaving.aborts.length > 0) leaving.aborts.pop()?.();
  leaving.isUnderWay = false;
}

/**
 * Aborts the waits that are left. Leaving one queue may end another `waitAnyAsync`, which then
 * calls this too. The aborts therefore run in one shared loop, since recursion could overflow the
 * stack.
 */
function leave(aborts: (() => void)[]): void {
  const { leaving } = context();
  for (const abort of aborts) leaving.aborts.push(abort);
  // The running loop will reach these aborts. The microtask is in case that loop is cut short.
  if (leaving.isUnderWay) Promise.resolve().then(leaveAll);
  else leaveAll();
}

function linkTo(source: unknown, index: number): Link {
  const link = (source as Completion | undefined)?.[LINK]?.();
  const { kind } = Object(Object(source).handle ?? source);
  if (link && kind !== "Barrier") {
    // The instance may be another copy's, and this copy of the package may not be initialised yet.
    initHost(link.region.header);
    return link;
  }
  if (kind === "Completion") return new Link(new Counter(attachRegion(source, COMPLETION)));
  if (GATES.includes(kind)) return new Link(new Countdown(attachGate(source)));
  // Attaching to a channel here would put its code into every program that calls this.
  const got = kind === "Channel" ? "a handle; use Channel.from()" : (kind ?? show(source));
  throw new TypeError(`sources[${index}] must be a Completion, a Latch or a Channel; got ${got}`);
}

/**
 * Waits on several completions, latches, shared values, tables and channels, with a place in the
 * queue of each, and takes from exactly one. Of the sources that are ready at the call, the first
 * in the list wins. The promise rejects if a source has failed, and on every other error.
 */
export function waitAnyAsync<const Sources extends readonly Source[], Timeout = undefined>(
  sources: Sources,
  options?: WaitAnyOptions & { timeout?: Timeout | undefined },
): Promise<WaitAnyResult<Sources, Timeout>> {
  return new Promise((resolve, reject) => {
    if (!Array.isArray(sources) || sources.length === 0) {
      throw new TypeError(`sources must be an array that is not empty; got ${show(sources)}`);
    }
    const links = Array.from(sources, linkTo);
    const settings = settingsOf((links[0] as Link).region, options, "async", KEYS);
    if (settings.signal?.aborted) throw settings.signal.reason;
    const waits = links.map((link) => link.newWait(settings));

    const aborts: (() => void)[] = [];
    let isOver = false;
    let running = waits.length;

    function end(wait: Wait, index: number, outcome: Outcome): void {
      // Only the last timeout counts. The other waits time out a moment later, and something may
      // still be due to one of them.
      if (isOver || (outcome === "timed-out" && --running > 0)) return;
      isOver = true;
      for (const other of waits) other.takes = false;
      const value = wait.payload;
      const deliver = (status: Outcome): void => {
        const ready = value === END ? { status: "closed", index } : { status, index, value };
        resolve((status === "ok" ? ready : { status }) as never);
      };
      // This promise is settled first, since leaving the other queues may settle later waits.
      report(wait, outcome, deliver, reject);
      leave(aborts);
    }

    // Every source is polled before any wait queues, so that a ready source saves all the queueing.
    for (const [index, wait] of waits.entries()) {
      links[index]?.read();
      const outcome = wait.start();
      if (outcome === "ok" || outcome === "failed") return end(wait, index, outcome);
    }
    for (const [index, wait] of waits.entries()) {
      const abort = runAsync(wait, (outcome) => end(wait, index, outcome));
      if (isOver) return abort?.();
      if (abort) aborts.push(abort);
    }
  });
}
