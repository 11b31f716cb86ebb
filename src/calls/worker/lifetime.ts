// Decides how long the module's thread lives. It is kept alive between calls, but not during one.
// So if a call awaits something that can never happen, the thread ends, and the caller gets an error
// and does not hang.

import { clearTimeout, setImmediate, setInterval, setTimeout } from "../../host/timers.js";

/**
 * Some work settles a promise and yet does not keep a thread alive, such as `AbortSignal.timeout`,
 * `Atomics.waitAsync` or an unref'd worker. It gets this long once the thread has nothing else.
 */
const GRACE_MS = 500;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

const OUT_OF_WORK =
  `its thread ran out of work, and a promise was still pending ${GRACE_MS} ms later. If the ` +
  "promise waits for something that keeps no thread alive, run a setInterval until it settles";

export class Lifetime {
  /** Whether the grace period has passed, and the thread has found no other work since. */
  #isOutOfWork = false;
  readonly #keepAlive = setInterval(() => {}, LONGEST_TIMER_MS);
  #pending = 0;
  #grace: NodeJS.Timeout | undefined;

  /** `isAwaited` says whether anybody still waits for the work that is pending. */
  constructor(isAwaited: () => boolean, end: (reason: string) => void) {
    let hasEnded = false;
    const onIdle = (): boolean => {
      if (hasEnded) return true;
      // A call whose caller has timed out is no reason to end.
      if (!isAwaited()) this.#keepAlive.ref();
      else if (!this.#isOutOfWork) this.#startGrace();
      else {
        hasEnded = true;
        end(OUT_OF_WORK);
      }
      return hasEnded;
    };
    // A module takes "beforeExit" as the sign to close what it has opened, so its listeners get the
    // event only once the service has ended. Our listener is for a host that bypasses `emit`.
    const { emit } = process;
    process.emit = ((...args: unknown[]) =>
      (args[0] !== "beforeExit" || onIdle()) && Reflect.apply(emit, process, args)) as typeof emit;
    process.on("beforeExit", onIdle);
  }

  /** Runs `work`, and does not keep the thread alive until that has settled. */
  async run<Result>(work: () => Result): Promise<Awaited<Result>> {
    this.#pending++;
    // Deno emits no "beforeExit" in a worker, so there the thread would get no grace period.
    if (!process.versions.deno) this.#keepAlive.unref();
    this.#cancelGrace();
    try {
      return await work();
    } finally {
      this.#cancelGrace();
      if (--this.#pending === 0) this.#keepAlive.ref();
    }
  }

  #startGrace(): void {
    this.#grace = setTimeout(() => {
      setImmediate(() => {
        if (!this.#grace) return;
        this.#isOutOfWork = true;
        // This runs only if the thread has found other work, which earns it a new grace period.
        setImmediate(() => (this.#isOutOfWork = false)).unref();
      });
    }, GRACE_MS);
  }

  #cancelGrace(): void {
    if (!this.#grace) return;
    clearTimeout(this.#grace);
    this.#grace = undefined;
    this.#isOutOfWork = false;
  }
}
