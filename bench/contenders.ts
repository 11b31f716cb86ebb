// Each contender makes shareable state with `create`, and `attach` turns that into operations.

import { Barrier, type BarrierHandle, Completion, type CompletionHandle } from "thread-completion";
import { controllerOf, Semaphore } from "./multithreading.js";

export const OURS = "thread-completion";
/** Plain, but its sleeps time out, as they must if a dead signaller is to be made up for. */
export const TIMED = "plain, timed";
export const MUTEX = "Atomics.Mutex";

/** An operation that a contender lacks is one that no workload asks of it. */
export interface Operations {
  post(): unknown;
  take(): unknown;
  takeAsync(): Promise<unknown>;
  releaseAll(waiters: number): unknown;
}

interface SemaphoreKind<Shared = unknown> {
  create(): Shared;
  attach(shared: Shared): Partial<Operations>;
}

interface BarrierKind<Shared = unknown> {
  create(parties: number): Shared;
  /** Returns the wait. */
  attach(shared: Shared, parties: number): () => unknown;
}

interface SharedCount {
  count: number;
  mutex: object;
  condition: object;
}

/** What V8 adds under --harmony-struct, and newer engines without it. */
declare const SharedStructType: new (fields: string[]) => new () => SharedCount;
const {
  Mutex,
  Condition,
  pause = () => {},
} = Atomics as unknown as {
  Mutex: { new (): object; lock(mutex: object, body: () => void): void };
  Condition: {
    new (): object;
    wait(condition: object, mutex: object): void;
    notify(condition: object, count?: number): void;
  };
  pause?: () => void;
};

// Large enough that two counters never share a cache line.
const createWords = () => new Int32Array(new SharedArrayBuffer(256));

function tryTake(words: Int32Array): boolean {
  for (let count = Atomics.load(words, 0); count > 0; ) {
    const seen = Atomics.compareExchange(words, 0, count, count - 1);
    if (seen === count) return true;
    count = seen;
  }
  return false;
}

const plainSemaphore = (timeout?: number): SemaphoreKind<Int32Array> => ({
  create: createWords,
  attach: (words) => ({
    post() {
      Atomics.add(words, 0, 1);
      Atomics.notify(words, 0, 1);
    },
    take() {
      while (!tryTake(words)) Atomics.wait(words, 0, 0, timeout);
    },
    async takeAsync() {
      while (!tryTake(words)) await Atomics.waitAsync(words, 0, 0).value;
    },
    releaseAll(waiters) {
      Atomics.add(words, 0, waiters);
      Atomics.notify(words, 0);
    },
  }),
});

const plainBarrier = (timeout?: number): BarrierKind<Int32Array> => ({
  create: createWords,
  attach(words, parties) {
    const ARRIVED = 0;
    const ROUND = 32;
    return () => {
      const round = Atomics.load(words, ROUND);
      if (Atomics.add(words, ARRIVED, 1) === parties - 1) {
        Atomics.store(words, ARRIVED, 0);
        Atomics.add(words, ROUND, 1);
        Atomics.notify(words, ROUND);
      } else {
        while (Atomics.load(words, ROUND) === round) Atomics.wait(words, ROUND, round, timeout);
      }
    };
  },
});

export const semaphores: Record<string, SemaphoreKind> = {
  [OURS]: {
    create: () => new Completion().handle,
    attach(handle: CompletionHandle) {
      const completion = Completion.from(handle);
      return {
        post: () => completion.complete(),
        take: () => completion.wait(),
        takeAsync: () => completion.waitAsync(),
        releaseAll: () => completion.completeAll(),
      };
    },
  },

  plain: plainSemaphore(),
  [TIMED]: plainSemaphore(500),

  multithreading: {
    create: () => createWords().buffer,
    attach(buffer: SharedArrayBuffer) {
      const semaphore = new Semaphore(0, buffer);
      // Its public API releases only through the guard of an earlier acquire.
      const { release } = controllerOf(semaphore);
      return {
        post: () => release(1),
        take: () => semaphore.blockingAcquire(),
        releaseAll: release,
      };
    },
  },

  [MUTEX]: {
    create() {
      const shared = new new SharedStructType(["count", "mutex", "condition"])();
      shared.count = 0;
      shared.mutex = new Mutex();
      shared.condition = new Condition();
      return shared;
    },
    attach(shared: SharedCount) {
      const { mutex, condition } = shared;
      const increment = () => shared.count++;
      const decrement = () => {
        while (shared.count === 0) Condition.wait(condition, mutex);
        shared.count--;
      };
      return {
        post() {
          Mutex.lock(mutex, increment);
          Condition.notify(condition, 1);
        },
        take: () => Mutex.lock(mutex, decrement),
        releaseAll(waiters) {
          Mutex.lock(mutex, () => {
            shared.count += waiters;
          });
          Condition.notify(condition);
        },
      };
    },
  },

  spinning: {
    create: createWords,
    attach: (words: Int32Array) => ({
      post: () => Atomics.add(words, 0, 1),
      take() {
        while (!tryTake(words)) pause();
      },
    }),
  },

  // These two are limits for one thread, and not semaphores.
  "two atomic writes": {
    create: createWords,
    attach: (words: Int32Array) => ({
      post: () => Atomics.add(words, 0, 1),
      take: () => Atomics.sub(words, 0, 1),
    }),
  },
  "one atomic load": {
    create: createWords,
    attach: (words: Int32Array) => ({ take: () => Atomics.load(words, 0), releaseAll() {} }),
  },
};

export const barriers: Record<string, BarrierKind> = {
  [OURS]: {
    create: (parties) => new Barrier(parties).handle,
    attach(handle: BarrierHandle) {
      const barrier = Barrier.from(handle);
      return () => barrier.wait();
    },
  },

  plain: plainBarrier(),
  [TIMED]: plainBarrier(500),
};

export function kindOf<Kind>(kinds: Record<string, Kind>, contender: string): Kind {
  const kind = kinds[contender];
  if (!kind) throw new Error(`No contender "${contender}"`);
  return kind;
}
