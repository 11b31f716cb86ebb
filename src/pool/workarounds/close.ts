// Piscina's `close()` knows nothing of a `fanOut` that is still in the admission queue. In 5.0.0 and
// 6.0.0-rc.1 it also ends every thread as soon as one task has returned. So while there are calls of
// `fanOut`, this file replaces `close` with a version that only refuses new work. The pool's own `close`
// runs once those calls have ended.

import type { AnyPool } from "../pool.js";
import { shadow } from "./shadow.js";
import { OWN_SIGNAL } from "./signal.js";
import { ClosingError, TERMINATING } from "./task.js";

/** Copies of this package share a pool's `Hold`, so a change to that class needs a new number. */
const HOLD = Symbol.for("thread-completion.hold.1");

type Closable = AnyPool & {
  close(options?: { force?: unknown }, ...rest: unknown[]): Promise<void>;
  [HOLD]?: Hold;
};

/** Keeps a pool open while calls of `fanOut` are under way on it. */
class Hold {
  calls = 0;
  isClosing = false;
  /** Each function undoes one change to the pool, or makes a call of `close` that was put off. */
  readonly #onRelease: (() => void)[];

  constructor(pool: Closable) {
    const { close } = pool;
    const closeLater: Closable["close"] = (...args) => {
      const [options] = args;
      const isGentle =
        options === undefined || (options && !options.force && typeof options === "object");
      if (isGentle && this.#isHeld()) return this.#putOff(pool, () => close.apply(pool, args));
      if (options?.force === true) this.release();
      return close.apply(pool, args);
    };
    this.#onRelease = [shadow(pool, HOLD, this), shadow(pool, "close", closeLater)];
  }

  release(): void {
    for (const action of this.#onRelease.splice(0)) action();
  }

  /** If the user has wrapped our wrappers, they cannot be removed, and must then do nothing. */
  #isHeld(): boolean {
    return this.#onRelease.length > 0;
  }

  #putOff(pool: Closable, close: () => Promise<void>): Promise<void> {
    if (!this.isClosing) this.#onRelease.push(refuseTasks(pool, () => this.#isHeld()));
    this.isClosing = true;
    const { closeTimeout = 30_000 } = pool.options;
    const deadline = performance.now() + closeTimeout;
    const timer = setTimeout(() => this.release(), closeTimeout).unref();
    return new Promise((resolve) => {
      this.#onRelease.push(() => {
        clearTimeout(timer);
        const restore = shadow(
          pool.options,
          "closeTimeout",
          Math.max(1, deadline - performance.now()),
        );
        resolve(close());
        restore();
      });
    });
  }
}

/** Refuses tasks that belong to no group, as a closing pool does: it gives them an aborted signal. */
function refuseTasks(pool: AnyPool, isHeld: () => boolean): () => void {
  const { run } = pool;
  return shadow(pool, "run", (task: unknown, options?: { signal?: object }, ...rest: unknown[]) => {
    const isRefused = isHeld() && !(OWN_SIGNAL in Object(options?.signal));
    const passed = isRefused ? { ...options, signal: AbortSignal.abort(TERMINATING) } : options;
    return Reflect.apply(run, pool, [task, passed, ...rest]);
  });
}

/** Runs `call`, and keeps the pool open until it has ended. */
export async function holdOpen<Result>(
  pool: AnyPool,
  call: () => Promise<Result>,
): Promise<Result> {
  const closable = pool as Closable;
  if (typeof closable.close !== "function") return call();
  const hold = closable[HOLD] ?? new Hold(closable);
  if (hold.isClosing) throw new ClosingError();
  hold.calls++;
  try {
    return await call();
  } finally {
    if (--hold.calls === 0) hold.release();
  }
}

/** Lets a `close` that was put off go ahead, since a pool that is closing must start no thread. */
export function closeIfAsked(pool: AnyPool): void {
  const hold = (pool as Closable)[HOLD];
  if (hold?.isClosing) hold.release();
}
