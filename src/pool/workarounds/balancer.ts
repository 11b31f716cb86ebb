// A `loadBalancer` may put two parties on one thread, or keep one from an idle thread. That does no
// harm until a party blocks, so the pool is not refused: a group fails once it cannot go on.

import { createHook } from "node:async_hooks";
import type { Barrier } from "thread-completion";
import type { AnyPool } from "../pool.js";
import { perPool } from "./per-pool.js";
import { shadow } from "./shadow.js";
import type { Task, TaskInfo } from "./task.js";

/** How many checks must agree, since a task's result takes time to arrive. */
const CHECKS = 5;
/** A thread that is passed over must stay to be seen, or the pool would end and replace it for ever. */
const MIN_IDLE_MS = 1000;

/** What one group's watch shows to the others on its pool, which may come from another copy. */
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
  /** Piscina's own record of each task, which alone tells the thread that it goes to. */
  readonly #infos = new Map<Task, TaskInfo>();
  /** It stays on until every task is found, since a wrapper of `run` may submit them later. */
  readonly #hook = createHook({
    init: (_id, type, _trigger, info) => {
      // The record has no fields yet.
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

  /** Whether a task was posted to a thread that is still on somebody else's. */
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

  /** Whether the group waits for itself, perhaps by way of other groups. */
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

  /** The balancer is asked again only when a task ends, and none will. */
  #isPassedOver(): boolean {
    const { idleThreads, threads } = this.#pool;
    if (!idleThreads || !this.#tasks.some(({ state }) => state === "queued")) return false;
    const waiters = [...this.#watches.all].flatMap((watch) => watch.barrier.snapshot().waiters);
    return idleThreads + new Set(waiters.map(({ thread }) => thread)).size >= threads.length;
  }
}
