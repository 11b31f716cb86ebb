// The jobs that one pool has refused because its own queue was full. No event says when that queue has
// room, so somebody has to try again. Only the first job here does, however many are waiting.

import { clearImmediate, clearTimeout, setImmediate, setTimeout } from "../../host/timers.js";

/** The pause between two tries doubles up to this. */
const MAX_PAUSE_MS = 16;

/** Submits a job to the pool. Returns false, and submits nothing, if the job has ended meanwhile. */
export type Submit = () => boolean;

export class RetryQueue {
  readonly #waiting: Submit[] = [];
  /** The jobs that have had their turn, and so keep their place at the front if they are refused. */
  readonly #hadTurn = new WeakSet<Submit>();
  #pauseMs = 1;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;

  /** Submits a new job at once, unless earlier jobs are waiting. */
  enter(submit: Submit): void {
    if (this.#waiting.length === 0) submit();
    else this.#waiting.push(submit);
  }

  /** Takes a job that the pool has just refused. */
  refuse(submit: Submit): void {
    if (this.#hadTurn.has(submit)) {
      this.#waiting.unshift(submit);
      this.#pauseMs = Math.min(2 * this.#pauseMs, MAX_PAUSE_MS);
    } else if (this.#waiting.push(submit) === 1) this.#pauseMs = 1;
    this.#cancelNextTry();
    this.#timer = setTimeout(this.tryNext, this.#pauseMs);
  }

  /** Lets the first job try. Call it whenever the pool may have room. */
  readonly tryNext = (): void => {
    this.#cancelNextTry();
    for (let submit = this.#waiting.shift(); submit; submit = this.#waiting.shift()) {
      this.#hadTurn.add(submit);
      if (!submit()) continue;
      // A pool refuses at once. If it has not done so by the next turn, it may have room for more.
      this.#immediate = setImmediate(this.tryNext);
      return;
    }
  };

  #cancelNextTry(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
  }
}
