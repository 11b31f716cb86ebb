// A pool does not replace a lost thread above `minThreads`, and it never fails a task for which it cannot
// start a thread. But a queued party must get a thread, because the other parties block on theirs until
// it arrives. So this file watches a pool's threads, asks for new ones, and fails a group that cannot run.

import type { EventEmitter } from "node:events";
import type { AnyPool } from "../pool.js";
import { closeIfAsked } from "./close.js";
import { exitError, onNewThread, watchThreads, workerOf } from "./exits.js";
import { perPool } from "./per-pool.js";
import { isTinypool, minThreadsOf } from "./pool-state.js";
import { shadow } from "./shadow.js";
import { ClosingError, requestThread, type Task } from "./task.js";

/** A group that has submitted its tasks to the pool. */
export interface Member {
  readonly tasks: readonly Pick<Task, "state">[];
  /** The errors of the threads that failed to load while it had tasks queued. */
  readonly loadErrors: unknown[];
  fail(cause: unknown): void;
}

const messageOf = (error: unknown): unknown => (error as Error | undefined)?.message ?? error;

const countOf = (members: Member[], ...states: Task["state"][]): number =>
  members.flatMap(({ tasks }) => tasks).filter(({ state }) => states.includes(state)).length;

export class Threads {
  readonly members = new Set<Member>();
  readonly #pool: AnyPool & EventEmitter;
  readonly #watched = new WeakSet<object>();
  /** Whether it was `destroy` that ended the pool's last threads. */
  #wasDestroyed = false;
  /** The message that a call was last rejected with. */
  #reported: unknown;
  #stopScanning: (() => void) | undefined;
  #restoreMinThreads: (() => void) | undefined;

  static of(pool: AnyPool): Threads {
    return perPool(pool, "threads.1", () => new Threads(pool));
  }

  private constructor(pool: AnyPool) {
    this.#pool = pool as AnyPool & EventEmitter;
    this.#pool.on("workerDestroy", () => this.#onRemoving());
    this.#pool.on("close", () => {
      this.#wasDestroyed = false;
    });
    // A pool that is being destroyed looks like one that recycles its threads, so this wraps `destroy`.
    const { destroy } = pool;
    if (destroy) {
      shadow(pool, "destroy", (...args: never[]) => {
        const destroyed = destroy.apply(pool, args);
        this.#wasDestroyed = true;
        return destroyed;
      });
    }
    this.scan(false);
  }

  /** Call it before the member's tasks are submitted. */
  add(member: Member): void {
    // A destroyed pool has no flag, and would start new threads if it were given a task.
    if (this.#wasDestroyed && this.#pool.threads.length === 0 && minThreadsOf(this.#pool) > 0) {
      throw new Error("The pool was destroyed");
    }
    this.scan(this.members.size > 0);
    this.members.add(member);
    this.#stopScanning ??= onNewThread(() => this.scan(true));
  }

  delete(member: Member): void {
    this.scan(true);
    this.members.delete(member);
    if (this.members.size > 0) return;
    this.#stopScanning?.();
    this.#stopScanning = undefined;
  }

  /**
   * Runs `terminate`, and has the pool replace the threads that it ends. Otherwise the tasks that other
   * callers have queued would be left with fewer threads, or with none.
   */
  replacing(terminate: () => void): void {
    if (this.#pool.queueSize) this.#keepThreadCount();
    terminate();
  }

  /** Notes an error that a call will reject with, so that it is not also printed as a warning. */
  report(cause: unknown): void {
    this.#reported = messageOf(cause);
    if (this.#reported === "Terminating worker thread") this.#wasDestroyed = true;
  }

  /** Watches the threads that are new. `areStarting` says that none of them can have loaded yet. */
  scan(areStarting: boolean): void {
    for (const thread of this.#pool.threads as object[]) {
      this.#wasDestroyed = false;
      if (!this.#watched.has(thread)) this.#watch(thread, areStarting);
    }
    watchThreads(this.#pool);
  }

  /**
   * Asks the pool for a thread if one was lost, or if groups with queued parties hold all the threads.
   * Fails the groups that still cannot run.
   */
  async supply(wasLost: boolean): Promise<void> {
    // This may be called from one of the pool's events, which the pool must finish handling first.
    await undefined;
    const pool = this.#pool;
    if (wasLost) this.scan(this.members.size > 0);
    const isStuck = (): boolean => pool.threads.length <= countOf(this.#waiting(), "running");
    if (this.#waiting().length === 0 || !(wasLost || isStuck())) return;
    // A thread may fail to load by chance, so a group gets one more try for each of its parties.
    const unloadable = this.#waiting().find((one) => one.loadErrors.length > one.tasks.length);
    const refusal = unloadable ? unloadable.loadErrors[0] : await requestThread(pool);
    const isFinal = unloadable || refusal instanceof ClosingError;
    for (const member of this.#waiting().reverse()) {
      const isShort = pool.threads.length < countOf(this.#waiting(), "running", "queued");
      if (isStuck() || (isFinal && isShort)) {
        member.fail(refusal ?? new Error("The pool starts no thread for a task; raise minThreads"));
      }
    }
  }

  #waiting(): Member[] {
    return [...this.members].filter((member) => countOf([member], "queued") > 0);
  }

  /**
   * Runs as Piscina removes a thread, just before it starts new ones up to `minThreads`. Raising that
   * option now gets a replacement even where the pool would refuse the task of `requestThread`, or
   * would queue that task and start nothing.
   */
  #onRemoving(): void {
    if (this.#waiting().length > 0) closeIfAsked(this.#pool);
    if (this.#waiting().length > 0) this.#keepThreadCount();
    void this.supply(true);
  }

  /** Raises `minThreads` to the present number of threads, until the next microtask. */
  #keepThreadCount(): void {
    const { options, threads } = this.#pool;
    if (threads.length <= minThreadsOf(this.#pool)) return;
    this.#restoreMinThreads?.();
    const restore = shadow(options, "minThreads", threads.length);
    this.#restoreMinThreads = restore;
    queueMicrotask(restore);
  }

  /** For "error" and "exit", this adds one listener before the pool's own and one after it. */
  #watch(thread: object, isStarting: boolean): void {
    const pool = this.#pool;
    const worker = workerOf(thread);
    if (typeof worker.prependListener !== "function") return;
    this.#watched.add(thread);
    let crash: [error: unknown] | undefined;
    /** Whether the thread has exited without an error, which exits.ts then makes up for Tinypool. */
    let hasExited = false;

    const onMessage = (message: { _WORKER_READY?: true; ready?: true } | undefined): void => {
      if (!message?._WORKER_READY && !message?.ready) return;
      isStarting = false;
      worker.off("message", onMessage);
    };
    const onCrash = (error: unknown): void => {
      if (crash || !pool.threads.includes(thread)) return;
      crash = [error];
      if (isStarting) for (const member of this.#waiting()) member.loadErrors.push(error);
    };
    // The pool emits the error of a thread that had no task, which would throw if nobody listened.
    const onUnheard = (error: unknown): void => {
      if (hasExited) return;
      for (const member of this.members) member.fail(error);
      if (messageOf(error) !== this.#reported) process.emitWarning(String(error));
    };

    if (isStarting) worker.on("message", onMessage);
    worker.prependListener("error", (error) => {
      onCrash(error);
      const isOurs = isStarting || hasExited || this.members.size > 0;
      if (pool.listenerCount("error") === 0 && (isOurs || messageOf(error) === this.#reported)) {
        pool.on("error", onUnheard);
      }
    });
    worker.on("error", () => {
      pool.off("error", onUnheard);
      void this.supply(true);
    });
    worker.prependListener("exit", (code: number) => {
      hasExited = isTinypool(pool) && pool.threads.includes(thread);
      onCrash(exitError(code));
    });
    worker.on("exit", () => {
      if (!crash) void this.supply(true);
    });
  }
}
