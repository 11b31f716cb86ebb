// A completion beside a semaphore of plain Atomics, which has no order and no recovery from a dead waiter.

import { Completion, type CompletionHandle } from "thread-completion";
import { OURS, type Row, type Run } from "../row.js";
import { startThread } from "../team.js";

type Shared = CompletionHandle | Int32Array;
type Semaphore = { complete(): void; wait(): unknown };

/** Large enough that two counters never share a cache line. */
const newWords = (): Int32Array => new Int32Array(new SharedArrayBuffer(256));

function attach(shared: Shared): Semaphore {
  if (!(shared instanceof Int32Array)) return Completion.from(shared);
  return {
    complete() {
      Atomics.add(shared, 0, 1);
      Atomics.notify(shared, 0, 1);
    },
    wait() {
      for (;;) {
        const count = Atomics.load(shared, 0);
        if (count === 0) Atomics.wait(shared, 0, 0);
        else if (Atomics.compareExchange(shared, 0, count, count - 1) === count) return;
      }
    },
  };
}

/** Signals, and waits for the answer. With one semaphore for both, it answers itself. */
function asking(there: Semaphore, back: Semaphore): Run {
  return (count) => {
    const start = performance.now();
    for (let index = 0; index < count; index++) {
      there.complete();
      back.wait();
    }
    return performance.now() - start;
  };
}

export function answer(there: Shared, back: Shared, started: Int32Array): never {
  const [request, reply] = [attach(there), attach(back)];
  Atomics.add(started, 0, 1);
  for (;;) {
    request.wait();
    reply.complete();
  }
}

async function withWaiters(waiters: number, create: () => Shared): Promise<Run> {
  const [there, back, started] = [create(), create(), newWords()];
  if (waiters === 0) return asking(attach(there), attach(there));
  const threads = await Promise.all(
    Array.from({ length: waiters }, () => startThread(import.meta.url)),
  );
  for (const thread of threads) void thread.run(answer, there, back, started);
  while (Atomics.load(started, 0) < waiters) await new Promise(setImmediate);
  return asking(attach(there), attach(back));
}

const row = (id: string, title: string, waiters: number, more?: Partial<Row>): Row => ({
  id,
  title,
  contenders: {
    [OURS]: () => withWaiters(waiters, () => new Completion().handle),
    "plain Atomics": () => withWaiters(waiters, newWords),
  },
  ...more,
});

export const rows = [
  row("uncontended", "complete and wait, on one thread", 0),
  row("round-trip", "A signal and its answer", 1),
  row("round-trip-one-core", "The same on one core", 1, { isOnOneCore: true }),
  row("waiters-64", "A signal to one of 64 waiters, and its answer", 64, { least: 20_000 }),
  row("round-trip-cold", "The first 10,000 round trips", 1, { cold: 10_000 }),
];
