// What this entry needs of a pool.

/** The part of a Piscina pool, or of a Tinypool, that this entry uses. */
export interface Pool<Task, Result> {
  /** Runs one task. */
  run: (task: Task, options?: never) => Promise<Result | Promise<Result>>;
  /** The options that the pool was made with, and their defaults. */
  readonly options: {
    minThreads?: number | undefined;
    maxThreads?: number | undefined;
    concurrentTasksPerWorker?: number | undefined;
    loadBalancer?: unknown;
    runtime?: string | undefined;
  };
  /** The threads that it has now. */
  readonly threads: readonly unknown[];
  /** How many of those have no task. */
  readonly idleThreads?: number;
  /** How many tasks wait for a thread, apart from those for which one is starting. */
  readonly queueSize?: number;
  /** How many tasks have ended, in any way. */
  readonly completed?: number;
  /** Ends its threads. This entry never calls it. */
  destroy?(...args: never[]): unknown;
}

export type AnyPool = Pool<never, unknown>;

/** `user` names the function, for the error. */
export function checkPool(pool: AnyPool, user: string): void {
  if (typeof pool?.run !== "function" || !("maxThreads" in Object(pool.options))) {
    throw new TypeError(`${user} needs a Piscina pool as its first argument`);
  }
  if (pool.options.runtime === "child_process") {
    throw new RangeError(
      `${user} needs runtime: "worker_threads", not "child_process", as processes share no memory`,
    );
  }
}
