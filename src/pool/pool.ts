// What this entry needs of a pool.

/** The part of a Piscina pool, or of a Tinypool, that this entry uses. */
export interface Pool<Task, Result> {
  run: (task: Task, options?: never) => Promise<Result | Promise<Result>>;
  readonly options: {
    minThreads?: number | undefined;
    maxThreads?: number | undefined;
    concurrentTasksPerWorker?: number | undefined;
    loadBalancer?: unknown;
    runtime?: string | undefined;
  };
  readonly threads: readonly unknown[];
  readonly idleThreads?: number;
  readonly queueSize?: number;
  readonly completed?: number;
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
