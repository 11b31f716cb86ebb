// A value that bytes cannot carry, such as shared memory or a module, stays with its setter, who posts it
// to each reader that asks. That takes the setter's event loop, and a port that a blocked thread can
// read, which only Node has.

import { load } from "../host/atomics.js";
import { listenTo, postTo } from "../host/broadcast.js";
import { type NodeThreads, nodeThreads, sharedByCopies } from "../host/modules.js";
import { uniqueName } from "../host/thread.js";
import { Latch, type LatchHandle } from "../latch/latch.js";
import type { Region } from "../memory/region.js";
import { CompletionFailedError } from "../object/errors.js";
import { HAS_PULSE } from "./memory.js";
import { hasEnded, PROBE_MS, startPulse } from "./pulse.js";

const ENDED = "its value is one that bytes cannot carry, and the thread that set it has ended";

export interface Version {
  version: number;
  frame: Int32Array;
  extras?: unknown[];
}

/** The latest version of each value that this thread has had to keep. Its frame is empty if bytes carry it. */
const kept = (): Map<string, Version> =>
  sharedByCopies(Symbol.for("thread-completion.kept.4"), () => new Map());

const doorOf = ({ objectId }: Region): string => `thread-completion:value:${objectId}`;

/** Node's own, which is missing wherever such a value is refused. */
const threads = (): NodeThreads => nodeThreads() as NodeThreads;

/** Tells the setter's thread of a version, before the store has it. */
export function keep(region: Region, latest: Version): void {
  const isKnown = kept().has(region.objectId);
  if (isKnown || latest.extras) kept().set(region.objectId, latest);
  if (!isKnown && latest.extras) answerReaders(region);
}

function answerReaders(region: Region): void {
  listenTo(doorOf(region), (request) => {
    const [name, answered] = request as [string, LatchHandle];
    postTo(name, kept().get(region.objectId));
    Latch.from(answered).countDown();
  });
  if (!threads().isMainThread) startPulse(region.own);
}

/** What a reader must wait on, and for how long, before it goes on. */
export interface Pause {
  readonly answered: Latch;
  readonly timeout: number;
}

/** Gets the latest version from the setter. */
export function* askSetter(region: Region): Generator<Pause, Version> {
  const { own, label, objectId } = region;
  let answer = structuredClone(kept().get(objectId));
  if (answer) return answer;
  const answered = new Latch(1, { name: `the setter of ${label}`, maxWaiters: 1 });
  const port = listenTo(uniqueName(), (version) => {
    answer = version as Version;
  });
  try {
    postTo(doorOf(region), [port.name, answered.handle]);
    for (let waitedMs = PROBE_MS; ; waitedMs += PROBE_MS) {
      yield { answered, timeout: load(own, HAS_PULSE) ? PROBE_MS : Infinity };
      // Before the port is read, since the setter may answer and then end.
      const isLast = !answered.tryWait() && hasEnded(own, waitedMs);
      answer ??= threads().receiveMessageOnPort(port as never)?.message;
      if (answer) return answer;
      if (isLast) throw new CompletionFailedError(region.name, ENDED, label);
    }
  } finally {
    port.close();
  }
}
