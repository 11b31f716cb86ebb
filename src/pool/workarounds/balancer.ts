// A pool's `loadBalancer` may put two parties on one thread, or keep a party from an idle thread. That
// does no harm until a party blocks, so `fanOut` does not refuse such a pool. It watches the group
// instead, and fails the group once it has proved unable to go on.

import { createHook } from "node:async_hooks";
import type { Barrier } from "../../primitives/public.js";
import type { AnyPool } from "../pool.js";
import { perPool } from "./per-pool.js";
import { shadow } from "./shadow.js";
import type { Task, TaskInfo } from "./task.js";

/** How many checks in a row must find the group stuck, since a task's result may be on its way. */
const CHECKS = 5;
/**
 * The least `idleTimeout` while a group is watched. With a shorter one, the pool would keep ending and
 * replacing the thread that the balancer leaves idle, and no check would ever see that thread.
 */
const MIN_IDLE_MS = 1000;

/** What the groups on one pool know of each other. They may come from two copies of this package. */
interface Watch {
  readonly barrier: Barrier;
  /** Whether one of its parties is on a thread that a party of `other` blocks. */
  isBehind(other: Watch): boolean;
}

interface Watches {
  readonly all: Set<Watch>;
  restoreIdleTimeout?: () => void;
}

export class BalancerWatch implements Watch {
  readonly #pool: AnyPool;
  readonly barrier: Barrier;
  readonly #tasks: readonly Task[];
  readonly #watches: Watches;
  /** Piscina's own record of each task. Nothing else says which thread a task has gone to. */
  readonly #infos = new Map<Task, TaskInfo>();
  /** Finds those records. It stays on until it has all, since a wrapper of `run` may delay a task. */
  readonly #hook = createHook({
    init: (_id, type, _trigger, info) => {
      // The hook runs before the record's constructor has set any field.
      if (type === "Piscina.Task") queueMicrotask(() => this.#trace(info));
    },
  });
  #checks = 0;

  /** `tasks` is filled in before the next microtask. */
  constructor(pool: AnyPool, barrier: Barrier, tasks: readonly Task[]) {
    this.#pool = pool;
    this.barrier = barrier;
    this.#tasks = tasks;
    this.#hook.enable();
    this.#watches = perPool(pool, "balancer.1", () => ({ all: new Set() }));
    if (this.#watches.all.add(this).size === 1 && pool.idleThreads !== undefined) {
      const idleMs = Math.max(pool.options.idleTimeout ?? 0, MIN_IDLE_MS);
      this.#watches.restoreIdleTimeout = shadow(pool.options, "idleTimeout", idleMs);
    }
  }

  stop(): void {
    this.#hook.disable();
    this.#watches.all.delete(this);
    if (this.#watches.all.size === 0) this.#watches.restoreIdleTimeout?.();
  }

  /** Whether `task` was posted to a thread that is still running a task from outside this group. */
  isBehindOtherWork(task: Task): boolean {
    const [first] = this.#infos.get(task)?.workerInfo?.taskInfos.values() ?? [];
    return first !== undefined && !this.#tasks.some((own) => this.#infos.get(own) === first);
  }

  /** Throws once the group has proved stuck. */
  check(): void {
    const fault = this.#isStacked()
      ? "put a party on a thread that another one blocks"
      : this.#isPassedOver() && "keeps a party from an idle thread";
    this.#checks = fault ? this.#checks + 1 : 0;
    if (this.#checks < CHECKS) return;
    throw new RangeError(
      `The pool's loadBalancer ${fault}; for a task that isAbortable, it must choose a worker ` +
        "whose currentUsage is 0 if there is one, and otherwise none",
    );
  }

  isBehind(other: Watch): boolean {
    const blocked = other.barrier.snapshot().waiters.filter((waiter) => waiter.blocked);
    return blocked.some(({ thread, waits }) => {
      const there = this.#tasks.filter(
        (task) =>
          task.state === "running" && this.#infos.get(task)?.workerInfo?.worker.threadId === thread,
      );
      return there.length > (other === this ? waits : 0);
    });
  }

  #trace(info: TaskInfo): void {
    const task = this.#tasks.find((task) => task.isRecordedIn(info));
    if (task) this.#infos.set(task, info);
    if (this.#infos.size === this.#tasks.length) this.#hook.disable();
  }

  /** Whether a party is queued behind a party that waits for it, directly or through other groups. */
  #isStacked(): boolean {
    const reached = new Set<Watch>([this]);
    for (const watch of reached) {
      for (const other of this.#watches.all) {
        if (!watch.isBehind(other)) continue;
        if (other === this) return true;
        reached.add(other);
      }
    }
    return false;
  }

  /**
   * Whether a party is queued although every thread is idle or waits at a barrier. The pool asks the
   * balancer again only when a task ends, and in that state no task will.
   */
  #isPassedOver(): boolean {
    const { idleThreads, threads } = this.#pool;
    if (!idleThreads || !this.#tasks.some(({ state }) => state === "queued")) return false;
    const waiters = [...this.#watches.all].flatMap((watch) => watch.barrier.snapshot().waiters);
    return idleThreads + new Set(waiters.map(({ thread }) => thread)).size >= threads.length;
  }
}
