// One call of `pool.run` for a job. A job takes several if the pool refuses it, or loses it before it
// starts. Each has its own control words, since a pool may still run a task that it has refused.

import type { TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import { workerOf } from "../workarounds/pool-state.js";
import { Control } from "./control.js";
import { type JobTask, tagOf, type Wrapper } from "./protocol.js";

/** Which function of which pool a job is for. */
export interface Destination extends Pick<TaskOptions, "name" | "filename"> {
  readonly pool: AnyPool;
  readonly wrapper: Wrapper;
}

export interface Payload<Work = unknown> {
  readonly work: Work;
  /** The objects in `work` that are moved, not copied. */
  readonly moved: readonly object[];
  /** Whether this thread keeps no copy of those, so that the job can be posted only once. */
  readonly isOnlyCopy?: boolean;
  /** The task's fields for a function that is not wrapped, if the job may run one. */
  readonly plainFields?: object;
}

export class Submission {
  readonly control = new Control();
  readonly sharesThread: boolean;
  readonly #destination: Destination;
  /** A pool gives a task that has a signal a thread to itself, and terminates that thread on abort. */
  readonly #controller: AbortController | undefined;
  /**
   * A function that is not wrapped never writes the control words. So its task moves a buffer of one
   * byte as well, and the task has gone to a thread once that buffer is detached.
   */
  readonly #markers: ArrayBuffer[] = [];

  constructor(destination: Destination, sharesThread: boolean) {
    this.#destination = destination;
    this.sharesThread = sharesThread;
    this.#controller = sharesThread ? undefined : new AbortController();
  }

  /** Whether the user's function may have been called. */
  get mayHaveRun(): boolean {
    return this.control.progress.hasStarted || this.#markers.some((one) => one.byteLength === 0);
  }

  async send({ work, moved, plainFields }: Payload): Promise<unknown> {
    const { pool, wrapper, name, filename } = this.#destination;
    const task: JobTask<unknown> = {
      ...plainFields,
      threadCompletionJob: tagOf(wrapper),
      control: this.control.buffer,
      sharesThread: this.sharesThread,
      work,
    };
    const transferList = [...moved];
    if (plainFields) {
      // Each reading gets a new marker, since a wrapper of `run` that retries posts the list again.
      const get = () => this.#markers[this.#markers.push(new ArrayBuffer(1)) - 1];
      Object.defineProperty(transferList, moved.length, { get, configurable: true });
    }
    const options = { name, filename, transferList, signal: this.#controller?.signal };
    try {
      return await pool.run(task as never, options as never);
    } finally {
      // A refused task that stays in the pool's queue must not take these from the next submission.
      transferList.length = 0;
    }
  }

  /**
   * Terminates the thread of a job that may have run. The abort alone does not do that if there is no
   * signal, if a wrapper of `run` has dropped it, or if Tinypool first waits for the thread's `teardown`.
   */
  terminate(): void {
    const { pool } = this.#destination;
    const before = pool.threads;
    this.#controller?.abort();
    for (const thread of before) {
      const worker = workerOf(thread);
      const isOurs = worker.threadId === this.control.threadId || !pool.threads.includes(thread);
      if (isOurs) void worker.terminate();
    }
  }
}
