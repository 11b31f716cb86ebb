// One call of `pool.run` for a job. A job takes several if the pool refuses it, or loses it before it
// starts. Each has its own control words, since a pool may still run a task that it has refused.

import type { TaskOptions } from "../options.js";
import type { AnyPool } from "../pool.js";
import { workerOf } from "../workarounds/exits.js";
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
}

export class Submission {
  readonly control = new Control();
  readonly sharesThread: boolean;
  readonly #destination: Destination;
  /** A pool gives a task that has a signal a thread to itself, and terminates that thread on abort. */
  readonly #controller: AbortController | undefined;

  constructor(destination: Destination, sharesThread: boolean) {
    this.#destination = destination;
    this.sharesThread = sharesThread;
    this.#controller = sharesThread ? undefined : new AbortController();
  }

  async send({ work, moved }: Payload): Promise<unknown> {
    const { pool, wrapper, name, filename } = this.#destination;
    const task: JobTask<unknown> = {
      threadCompletionJob: tagOf(wrapper),
      control: this.control.buffer,
      sharesThread: this.sharesThread,
      work,
    };
    const transferList = [...moved];
    const options = { name, filename, transferList, signal: this.#controller?.signal };
    try {
      return await pool.run(task as never, options as never);
    } finally {
      // A refused task that stays in the pool's queue must not take these from the next submission.
      transferList.length = 0;
    }
  }

  /** Terminates the thread of a job that has started. */
  terminate(): void {
    this.#controller?.abort();
    // The thread is still in the pool if there was no signal, or a wrapper of `run` has dropped it.
    const { threadId } = this.control;
    const workers = this.#destination.pool.threads.map(workerOf);
    void workers.find((worker) => worker.threadId === threadId)?.terminate();
  }
}
