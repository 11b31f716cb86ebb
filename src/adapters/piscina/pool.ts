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
