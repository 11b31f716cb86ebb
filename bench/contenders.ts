// Each contender makes shareable state with `create`, and `attach` turns that into operations.

import { Barrier, Completion } from "thread-completion";
import { INTERNAL_SEMAPHORE_CONTROLLER, Semaphore } from "./multithreading.js";

export const OURS = "thread-completion";
/** Plain, but its sleeps time out, as they must if a dead signaller is to be made up for. */
export const TIMED = "plain, timed";
export const MUTEX = "Atomics.Mutex";

// Large enough that two counters never share a cache line.
const createWords = () => new Int32Array(new SharedArrayBuffer(256));
const pause = Atomics.pause ?? (() => {});

function tryTake(words) {
  for (let count = Atomics.load(words, 0); count > 0; ) {
    const seen = Atomics.compareExchange(words, 0, count, count - 1);
    if (seen === count) return true;
    count = seen;
  }
  return false;
}

const plainSemaphore = (timeout) => ({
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

const plainBarrier = (timeout) => ({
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

export const semaphores = {
  [OURS]: {
    create: () => new Completion().handle,
    attach(handle) {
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
    attach(buffer) {
      const semaphore = new Semaphore(0, buffer);
      // Its public API releases only through the guard of an earlier acquire.
      const { release } = semaphore[INTERNAL_SEMAPHORE_CONTROLLER];
      return {
        post: () => release(1),
        take: () => semaphore.blockingAcquire(),
        releaseAll: release,
      };
    },
  },

  [MUTEX]: {
    create() {
      const shared = new new globalThis.SharedStructType(["count", "mutex", "condition"])();
      shared.count = 0;
      shared.mutex = new Atomics.Mutex();
      shared.condition = new Atomics.Condition();
      return shared;
    },
    attach(shared) {
      const { mutex, condition } = shared;
      const increment = () => shared.count++;
      const decrement = () => {
        while (shared.count === 0) Atomics.Condition.wait(condition, mutex);
        shared.count--;
      };
      return {
        post() {
          Atomics.Mutex.lock(mutex, increment);
          Atomics.Condition.notify(condition, 1);
        },
        take: () => Atomics.Mutex.lock(mutex, decrement),
        releaseAll(waiters) {
          Atomics.Mutex.lock(mutex, () => {
            shared.count += waiters;
          });
          Atomics.Condition.notify(condition);
        },
      };
    },
  },

  spinning: {
    create: createWords,
    attach: (words) => ({
      post: () => Atomics.add(words, 0, 1),
      take() {
        while (!tryTake(words)) pause();
      },
    }),
  },

  // These two are limits for one thread, and not semaphores.
  "two atomic writes": {
    create: createWords,
    attach: (words) => ({
      post: () => Atomics.add(words, 0, 1),
      take: () => Atomics.sub(words, 0, 1),
    }),
  },
  "one atomic load": {
    create: createWords,
    attach: (words) => ({ take: () => Atomics.load(words, 0), releaseAll() {} }),
  },
};

export const barriers = {
  [OURS]: {
    create: (parties) => new Barrier(parties).handle,
    attach(handle) {
      const barrier = Barrier.from(handle);
      return () => barrier.wait();
    },
  },

  plain: plainBarrier(),
  [TIMED]: plainBarrier(500),
};
