// A job as its own thread sees it. Every wrapper of a worker's function runs its work through this file.

import { threadId } from "node:worker_threads";
import { clearInterval, setInterval } from "../../host/timers.js";
import { Control } from "./control.js";
import type { JobTask } from "./protocol.js";

/** How often a job that awaits on a shared thread checks whether its caller has abandoned it. */
const CHECK_MS = 20;

/** What `unlessAbandoned` rejects with. The job has then either timed out or been stopped. */
export const ABANDONED = Symbol("abandoned");

export class RunningJob {
  readonly control: Control;
  readonly sharesThread: boolean;
  #timer: NodeJS.Timeout | undefined;
  #rejectCurrent: ((reason: unknown) => void) | undefined;

  constructor({ control, sharesThread }: JobTask<unknown>) {
    this.control = new Control(control);
    this.sharesThread = sharesThread;
  }

  /** Runs `body`, unless the caller has stopped the job before it could start. */
  async run<Reply>(body: () => Promise<Reply>): Promise<Reply | undefined> {
    if (!this.control.start(threadId)) return;
    try {
      return await body();
    } finally {
      clearInterval(this.#timer);
      this.control.finish();
    }
  }

  /**
   * Settles as `promise` does, or rejects with ABANDONED once the caller has given up on it. That frees
   * the job's place on a shared thread, which the caller would otherwise have to terminate along with
   * other people's tasks.
   */
  unlessAbandoned<Value>(promise: PromiseLike<Value>): PromiseLike<Value> {
    if (!this.sharesThread) return promise;
    this.#timer ??= setInterval(() => {
      if (this.control.isAbandoned) this.#rejectCurrent?.(ABANDONED);
    }, CHECK_MS);
    return new Promise((resolve, reject) => {
      this.#rejectCurrent = reject;
      promise.then(resolve, reject);
    });
  }
}
