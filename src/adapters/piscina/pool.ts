// What `fanOut` needs of a pool.

/** The part of a Piscina pool, or of a Tinypool, that `fanOut` uses. */
export interface Pool<Task, Result> {
  run: (task: Task, options?: never) => Promise<Result | Promise<Result>>;
  readonly options: {
    minThreads: number;
    maxThreads: number;
    concurrentTasksPerWorker: number;
    taskQueue?: { readonly size: number } | undefined;
    closeTimeout?: number | undefined;
    idleTimeout?: number | undefined;
    loadBalancer?: unknown;
    runtime?: string | undefined;
  };
  readonly threads: readonly unknown[];
  readonly idleThreads?: number;
  readonly queueSize?: number;
  destroy?(): unknown;
  on(event: "workerDestroy", listener: () => void): unknown;
}

export type AnyPool = Pool<never, unknown>;

export function checkFit({ options }: AnyPool, parties: number): void {
  if (options.concurrentTasksPerWorker > 1) {
    throw new RangeError(
      `fanOut needs concurrentTasksPerWorker: 1, not ${options.concurrentTasksPerWorker}, ` +
        "because a party that blocks stops every task on its thread",
    );
  }
  if (options.runtime === "child_process") {
    throw new RangeError('fanOut needs runtime: "worker_threads", as processes share no memory');
  }
  if (parties > options.maxThreads) {
    throw new RangeError(
      `fanOut needs ${parties} threads at once, but the pool's maxThreads is ` +
        `${options.maxThreads}; raise it or pass fewer inputs`,
    );
  }
}
