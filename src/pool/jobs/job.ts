// One job, as its caller sees it: from waiting for room in the pool's queue to its reply or its end.

import { inspect } from "node:util";
import { clearTimeout, delay, setImmediate, setTimeout } from "../../host/timers.js";
import type { AnyPool } from "../pool.js";
import { isCancellation, isQueueFull } from "../workarounds/pool-state.js";
import { Control, type Wrapper } from "./control.js";

/** How long a job has to stop before its thread is terminated. */
const STOP_TIMEOUT_MS = 1000;
/** How long to wait for a stopped job that may be queued behind other work. */
const QUEUED_MS = 100;
/** No event says that a pool's queue has room, so a job tries again, ever less often down to this. */
const MAX_RETRY_MS = 16;

export type Outcome<Reply> =
  | { readonly reply: Reply }
  /** `position` is that of the item which the job was on, or -1. */
  | { readonly error: unknown; readonly position: number };

export type Submit = (control: Control, signal: AbortSignal) => Promise<unknown>;

const unwrapped = (wrapper: Wrapper): string =>
  `The worker function must be wrapped in ${wrapper}()`;

/** A pool reports a file that cannot load just as it does a bare function that chokes on a job. */
function explain(cause: unknown, wrapper: Wrapper): unknown {
  if (isCancellation(cause)) return cause;
  const reason = Object(cause).message ?? (typeof cause === "string" ? cause : inspect(cause));
  return new Error(`${unwrapped(wrapper)}, and its file must load. It failed with: ${reason}`, {
    cause,
  });
}

export class Job<Reply> {
  /** Never rejects. It means nothing once the job has been stopped. */
  readonly outcome: Promise<Outcome<Reply>>;
  readonly #pool: AnyPool;
  readonly #submit: Submit;
  readonly #wrapper: Wrapper;
  #isSettled = false;
  #settle!: (outcome: Outcome<Reply>) => void;
  /** Each try has its own, since a pool may hold on to a task that it has refused, and to its signal. */
  #control = new Control();
  #terminator = new AbortController();
  #stopped: Promise<void> | undefined;

  constructor(pool: AnyPool, wrapper: Wrapper, submit: Submit) {
    this.#pool = pool;
    this.#submit = submit;
    this.#wrapper = wrapper;
    this.outcome = new Promise((resolve) => {
      // A reply's handlers run while Node reads the thread's port, and Node reads on though the port is
      // closed. If they went on to destroy the pool, Piscina would throw at the next reply.
      this.#settle = (outcome) => {
        this.#isSettled = true;
        setImmediate(resolve, outcome);
      };
    });
    void this.#run();
  }

  get hasStarted(): boolean {
    return this.#control.position >= 0;
  }

  /** Ends a job that has not started with `error`. Taking it from the pool's queue is not safe, so it stays. */
  abandon(error: unknown): void {
    if (!this.#control.stop()) this.#settle({ error, position: -1 });
  }

  /** Resolves once it does no more work, or its thread is being terminated. */
  stop(): Promise<void> {
    this.#stopped ??= this.#stop();
    return this.#stopped;
  }

  async #stop(): Promise<void> {
    const hasStarted = this.#control.stop();
    const giveUp = (): void => {
      if (hasStarted && !this.#isSettled) this.#terminator.abort();
      // Also for a wrapper of `run` that has not passed the signal on.
      this.#settle({ error: undefined, position: -1 });
    };
    // Even an empty reply is waited for, so that the loop's end leaves the pool's threads free.
    const ms = hasStarted || !this.#pool.queueSize ? STOP_TIMEOUT_MS : QUEUED_MS;
    // Timers come before ports, and this thread may have been too busy to read a reply that came in time.
    const timer = setTimeout(() => setImmediate(giveUp), ms);
    await this.outcome;
    clearTimeout(timer);
  }

  async #run(): Promise<void> {
    for (let retryMs = 1; !this.#control.isStopped; retryMs = Math.min(2 * retryMs, MAX_RETRY_MS)) {
      try {
        const reply = (await this.#submit(this.#control, this.#terminator.signal)) as Reply;
        if (this.hasStarted) return this.#settle({ reply });
        return this.abandon(new TypeError(unwrapped(this.#wrapper)));
      } catch (error) {
        const triesAgain = isQueueFull(error) && !this.#control.isStopped;
        // A pool may yet run a task that it has refused.
        if (this.#control.stop()) return this.#settle({ error, position: this.#control.position });
        if (!triesAgain) return this.abandon(explain(error, this.#wrapper));
      }
      this.#control = new Control();
      this.#terminator = new AbortController();
      await delay(retryMs);
    }
    this.abandon(undefined);
  }
}
