// What `fanOut` needs of a pool.

/** The part of a Piscina pool that `fanOut` uses. */
export interface Pool<Task, Result> {
  run: (task: Task, options?: never) => Promise<Result | Promise<Result>>;
  readonly options: { minThreads: number; maxThreads: number; concurrentTasksPerWorker: number };
  readonly threads: readonly unknown[];
  on(event: "workerDestroy", listener: () => void): unknown;
}

export type AnyPool = Pool<never, unknown>;

/**
 * Makes the pool replace a lost thread. Above `minThreads` Piscina does so only when a task arrives
 * or ends, which never happens if the rest are blocked waiting for a task that is still queued. So
 * this submits a task that cannot run, and takes it back. It rejects if the queue had no room.
 */
export async function replaceThread(pool: AnyPool): Promise<void> {
  const controller = new AbortController();
  const uncloneable = (() => {}) as never;
  const submitted = pool.run(uncloneable, { signal: controller.signal, filename: "none" } as never);
  controller.abort();
  await submitted.catch((error: Error) => {
    if (error.name !== "AbortError" && error.name !== "DataCloneError") throw error;
  });
}
